package option

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode"
)

// column is what a call needs to know of a Column's field.
type column interface {
	Specs() []string
	IsNone() bool
}

// CalibrateCall spells a call of calibrate, with those of the options that are set in target.
// outputs and labels are their files, which only the command line names.
func CalibrateCall(outputs, labels []string, target any, options []*Option) string {
	var arguments []string
	for _, o := range options {
		arguments = append(arguments, o.arguments(target)...)
	}
	if front == Python {
		return "gpucal.calibrate(outputs, labels, " + strings.Join(arguments, ", ") + ")"
	}
	if front == Go {
		return "gpucal.Calibrate with " + strings.Join(arguments, ", ")
	}
	words := []string{"gpucal", "calibrate"}
	for _, file := range outputs {
		if strings.HasPrefix(file, "-") {
			file = "./" + file
		}
		words = append(words, shellWord(file))
	}
	for _, file := range labels {
		words = append(words, Labels.Is(file).String())
	}
	return strings.Join(slices.Concat(words, arguments, []string{"-o", "calibrator.json"}), " ")
}

// arguments spells the option's value in target, or returns nothing if it has none.
func (o *Option) arguments(target any) (all []string) {
	field := fieldOf(target, o.Field)
	switch {
	case o.Auto != "" && fieldOf(target, o.Auto).Bool():
		return []string{o.Is("auto").String()}
	case field.IsZero() || field.Kind() == reflect.Slice && field.Len() == 0:
		return nil
	case front == Python && o == PriorNames:
		return nil // They are part of the prior there.
	case o.Kind == Switch:
		return []string{o.String()}
	}
	values := valuesOf(field)
	switch {
	case front == Python && o.Kind == Words && o != ClassNames:
		quoted, _ := json.Marshal(values) // Python reads a JSON list of strings.
		return []string{o.String() + "=" + string(quoted)}
	case front != CommandLine && (len(values) != 1 || o == ClassNames):
		// Data in memory and long lists are not spelled out. The caller has them at hand.
		if o == ClassNames && front == Python {
			o = Classes
		}
		return []string{o.String() + "=" + o.String()}
	}
	for _, value := range values {
		all = append(all, o.Is(value).String())
	}
	return all
}

// valuesOf returns the text of each value in a field.
func valuesOf(field reflect.Value) (values []string) {
	if c, ok := field.Interface().(column); ok {
		if c.IsNone() {
			return []string{"none"}
		}
		return c.Specs()
	}
	if field.Kind() != reflect.Slice {
		return []string{fmt.Sprint(reflect.Indirect(field))}
	}
	for i := range field.Len() {
		values = append(values, fmt.Sprint(field.Index(i)))
	}
	return values
}

// shellWord quotes a value for a shell. A control character is escaped, so that it can be shown.
func shellWord(value string) string {
	if plainWord.MatchString(value) {
		return value
	}
	if !strings.ContainsFunc(value, unicode.IsControl) {
		return "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
	}
	word := []byte("$'")
	for _, b := range []byte(value) {
		if b < ' ' || b > '~' || b == '\'' || b == '\\' {
			word = fmt.Appendf(word, `\%03o`, b)
		} else {
			word = append(word, b)
		}
	}
	return string(word) + "'"
}
