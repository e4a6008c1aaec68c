package option

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Front is a way to use gpucal, with its own spelling of the options.
type Front uint8

// The fronts.
const (
	Go Front = iota
	CommandLine
	Python
)

// front is the one that this program's user sees.
var front = Go

// SpellFor sets how messages name options. A program is one front, so it calls this once, before
// any work. A message that is made before that, as a package loads, must be an Advice.
func SpellFor(f Front) { front = f }

// String returns the option's name, for a message.
func (o *Option) String() string { return o.spell(front) }

func (o *Option) spell(f Front) string {
	switch {
	case f == CommandLine:
		return "--" + o.Name
	case f == Python && o.Kind == Switch:
		return o.Keyword() + "=True"
	case f == Python:
		return o.Keyword()
	}
	// Levels are set exactly by a twin of the field that Go callers know.
	return strings.TrimPrefix(o.Field, "Exact")
}

// Setting is an option with a value, for advice such as "pass --label-base 1".
type Setting struct {
	option *Option
	value  string
}

// Is returns the option with a value.
func (o *Option) Is(value any) Setting { return Setting{o, fmt.Sprint(value)} }

// String returns what the user would type.
func (s Setting) String() string { return s.spell(front) }

// plainWord matches what a shell takes as it is.
var plainWord = regexp.MustCompile(`^[\pL\pN_+,./:=-]+$`)

func (s Setting) spell(f Front) string {
	o, value := s.option, s.value
	auto := value == "auto" && o.Auto != ""
	switch f {
	case CommandLine:
		return o.spell(f) + " " + shellWord(value)
	case Python:
		_, err := strconv.ParseInt(value, 10, 64)
		if auto || o.Kind == Word || o.Kind == Path || o.Kind == Column || o.Kind == Words && err != nil {
			value = "'" + strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(value) + "'"
		}
		return o.Keyword() + "=" + value
	case Go:
	}
	switch {
	case auto:
		return o.Auto
	case o.GoValues[value] != "":
		value = o.GoValues[value]
	case o.Kind == Column:
		value = "Files(" + strconv.Quote(value) + ")"
	case o.Kind == Word || o.Kind == Path:
		value = strconv.Quote(value)
	case o.Kind == Words:
		value = "[]string{" + strconv.Quote(value) + "}"
	case o.Kind == Levels:
		value = "[]float64{" + value + "}"
	}
	return o.spell(f) + "=" + value
}

// Together spells options and settings that are passed at once.
func Together(parts ...fmt.Stringer) string {
	words := make([]string, len(parts))
	for i, part := range parts {
		words[i] = part.String()
	}
	if front == CommandLine {
		return strings.Join(words, " ")
	}
	return strings.Join(words, ", ")
}
