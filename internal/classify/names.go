package classify

import (
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
)

// checkNames returns an error unless there are no names, or a distinct one for each class.
func checkNames(names []string, classes int, owner string) error {
	if len(names) != 0 && len(names) != classes {
		return fmt.Errorf("there are %d class names, but %s has %d classes; give one name for each class, "+
			"in column order, with no title or header; the names read are %.300q",
			len(names), owner, classes, input.Listing(names))
	}
	seen := make(map[string]int, len(names))
	for class, name := range names {
		if earlier, ok := seen[name]; ok {
			return fmt.Errorf("classes %d and %d of %s are both named %q; make the names distinct",
				earlier, class, owner, name)
		}
		if !utf8.ValidString(name) {
			return fmt.Errorf("the name %q of class %d is not UTF-8; save the names as UTF-8", name, class)
		}
		seen[name] = class
	}
	return nil
}

// namesOrIndices returns the names of the classes, or else their indices.
func namesOrIndices(names []string, classes int) []string {
	names = slices.Clip(names)
	for class := len(names); class < classes; class++ {
		names = append(names, strconv.Itoa(class))
	}
	return names
}

// sameName reports whether two names are equal under Unicode normalization.
func sameName(a, b string) bool { return a == b || norm.NFC.String(a) == norm.NFC.String(b) }

// classNames returns the names that the user gave, or else those that the calibrator knows.
func (r *Reading) classNames(known []string) (names []string, err error) {
	names = slices.Clone(r.ClassNames)
	if r.ClassNamesFile != "" {
		if names, err = input.Names(r.ClassNamesFile, r.Encoding); err != nil {
			return nil, err
		}
	}
	switch {
	case len(names) == 0:
		return known, nil
	case known != nil && slices.EqualFunc(names, known, sameName):
		return known, nil
	case known != nil:
		return nil, fmt.Errorf("%v differs from the names in the calibrator; leave it out, since the calibrator "+
			"carries them", option.Classes)
	}
	return names, nil
}
