package format

import (
	"cmp"
	"slices"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/gpucal/gpucal/internal/option"
)

// NewOptions checks the flags for reading text.
func NewOptions(threads int, header, delimiter, decimal, encoding string) (Options, error) {
	o := Options{Threads: threads, Header: Header(header), Delimiter: delimiter, Decimal: decimal, Encoding: encoding}
	if delimiter == "tab" || delimiter == `\t` {
		o.Delimiter = "\t"
	}
	_, encodingErr := htmlindex.Get(encoding)
	switch {
	case !slices.Contains([]string{"", ".", ","}, decimal):
		return o, option.Errorf("%v is %q; it must be . or ,", option.Decimal, decimal)
	case len(o.Delimiter) > 1 && delimiter != "space":
		return o, option.Errorf("%v is %q; it must be one ASCII character, tab or space", option.Delimiter, delimiter)
	case encodingErr != nil && encoding != "":
		return o, option.Errorf("%v %q is not known; "+
			"give a name such as utf-8, utf-16le, windows-1252 or shift_jis", option.Encoding, encoding)
	}
	_, err := option.Choose(option.Header, cmp.Or(o.Header, HeaderAuto))
	return o, err
}
