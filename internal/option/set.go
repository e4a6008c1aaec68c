package option

import (
	"errors"
	"math"
	"reflect"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/gpucal/gpucal/coverage"
)

// In returns a pointer to the option's field in target, which points to a struct of options.
func (o *Option) In(target any) any { return fieldOf(target, o.Field).Addr().Interface() }

func fieldOf(target any, path string) reflect.Value {
	v := reflect.ValueOf(target).Elem()
	for name := range strings.SplitSeq(path, ".") {
		v = v.FieldByName(name)
	}
	return v
}

// Repeats reports whether the option takes several values.
func (o *Option) Repeats() bool { return o.Kind == Words || o.Kind == Numbers || o.Kind == Levels }

// Set parses text into the option's field in target, or appends it if the option repeats. It does
// not take a Column. Its error says what the value must be, and names neither it nor the option.
func (o *Option) Set(target any, text string) error {
	field := fieldOf(target, o.Field)
	if o.Given != "" {
		fieldOf(target, o.Given).SetBool(true)
	}
	if o.Auto != "" {
		fieldOf(target, o.Auto).SetBool(text == "auto")
		if text == "auto" {
			field.SetZero()
			return nil
		}
	}
	if o.Kind != Numbers && o.Kind != Levels {
		return o.store(field, text)
	}
	for item := range strings.SplitSeq(text, ",") {
		if err := o.store(field, item); err != nil {
			return err
		}
	}
	return nil
}

// store parses one value into a field, which may be a pointer to it or a list of such values.
func (o *Option) store(field reflect.Value, text string) error {
	if field.Kind() != reflect.Slice && field.Kind() != reflect.Pointer {
		return o.parse(field, text)
	}
	value := reflect.New(field.Type().Elem())
	if err := o.parse(value.Elem(), text); err != nil {
		return err
	}
	if field.Kind() == reflect.Slice {
		value = reflect.Append(field, value.Elem())
	}
	field.Set(value)
	return nil
}

func (o *Option) parse(to reflect.Value, text string) error {
	switch o.Kind {
	case Switch:
		on, err := strconv.ParseBool(text)
		to.SetBool(on)
		return mustBe("true or false", err == nil)
	case Integer:
		if to.CanUint() {
			n, err := strconv.ParseUint(text, 0, 64)
			to.SetUint(n)
			return mustBe("a whole number from 0 to 2^64-1", err == nil)
		}
		n, err := strconv.ParseInt(text, 0, 64)
		to.SetInt(n)
		return mustBe("a whole number", err == nil)
	case Count:
		n, err := strconv.ParseInt(text, 10, 64)
		to.SetInt(n)
		return mustBe("a positive whole number, such as 1000", err == nil && n > 0)
	case Number, Numbers:
		x, err := strconv.ParseFloat(text, 64)
		to.SetFloat(x)
		return mustBe("a number", err == nil)
	case Positive:
		x, err := strconv.ParseFloat(text, 64)
		to.SetFloat(x)
		return mustBe("a positive number", err == nil && x > 0)
	case Size:
		n, err := humanize.ParseBytes(text)
		to.SetInt(int64(n))
		return mustBe("a positive size, such as 512MiB or 2GB", err == nil && n > 0 && n <= math.MaxInt64)
	case Level, Levels:
		alpha, err := coverage.ParseAlpha(text)
		to.Set(reflect.ValueOf(alpha))
		return err
	default:
		to.SetString(text)
		return nil
	}
}

func mustBe(what string, is bool) error {
	if is {
		return nil
	}
	return errors.New("it must be " + what)
}
