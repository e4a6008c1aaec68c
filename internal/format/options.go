package format

import (
	"cmp"
	"slices"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/gpucal/gpucal/internal/usage"
)

// NewOptions checks the flags for reading text.
func NewOptions(threads int, header, delimiter, decimal, encoding string) (Options, error) {
	o := Options{Threads: threads, Header: Header(header), Delimiter: delimiter, Decimal: decimal, Encoding: encoding}
	if delimiter == "tab" || delimiter == `\t` {
		o.Delimiter = "\t"
	}
	switch _, err := htmlindex.Get(encoding); {
	case !slices.Contains([]string{"", ".", ","}, decimal):
		return o, usage.Errorf("--decimal is %q; it must be . or ,", decimal)
	case len(o.Delimiter) > 1 && delimiter != "space":
		return o, usage.Errorf("--delimiter is %q; it must be one ASCII character, tab or space", delimiter)
	case err != nil && encoding != "":
		return o, usage.Errorf("--encoding %q is not known; give a name such as utf-8, utf-16le, windows-1252 or shift_jis", encoding)
	}
	_, err := usage.Choose("--header", cmp.Or(o.Header, HeaderAuto), string(HeaderAuto), string(HeaderYes), string(HeaderNo))
	return o, err
}
