package engine

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"

	"github.com/gpucal/gpucal/internal/backend"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/read/source"
)

// Labeling says how to turn labels into classes.
type Labeling struct {
	Outputs string // their name, for messages
	Classes int
	Base    int
	// Names and Headers are the words that stand for each class. Either may be nil.
	Names, Headers []string
	// StoredAsText means that a label that reads as a number is still a name first.
	StoredAsText bool
	Ignore       []string
	// ByName means that numbers are matched to Names even if those count the classes from 1.
	ByName bool
	// Several means that a row may have any number of labels.
	Several bool
	// Unordered means that the order of the classes is an accident, so a label must be one of Names.
	Unordered bool
}

// Labeler turns labels into classes. It is safe for concurrent use.
type Labeler struct {
	Labeling
	byWord map[string]int32
	// byFolded has the classes that headers name, for labels in another case. It is built if needed.
	byFolded func() map[string]int32
	// byNumber is set when the names are integers other than the indices, such as
	// −1 and 1. Indices are then accepted only if no name could be one.
	byNumber  map[float64]int32
	noIndices bool
	ignored   []float64
	// plain says that a number in the range of the classes is that class.
	plain bool
	// keepsFlags says that 0 is not ignored.
	keepsFlags bool
}

// Side reads the true classes into Block.Labels, or if they are Several, into Block.Truth.
func (l *Labeler) Side(labels source.Source) (Side, error) {
	info, how := labels.Info(), &l.Labeling
	side := Side{Source: labels, Noun: "labels", Decode: l.decode}
	if how.Unordered && info.Width() > 1 && info.Type != dtype.Text {
		return side, fmt.Errorf("%s: its rows give classes by number, %w", info.Name, l.needOrder())
	}
	if how.Several {
		return l.truthSide(labels), nil
	}
	if width := info.Width(); width == how.Classes && info.Type != dtype.Text {
		side.Source, side.Decode = source.Interleaved(labels), l.decodeOneHot
	} else if width != 1 {
		return side, fmt.Errorf("%s: its shape is %s, but labels are one class for each row, "+
			"or one-hot rows of %d as in %s; check that the outputs come first and the labels after %v, "+
			"or pass %v if a row may have several", info.Name, source.ShapeText(info.Shape), how.Classes, how.Outputs,
			option.Labels, option.Task.Is("multilabel"))
	}
	return side, nil
}

// needOrder ends the error for a class that is given by its number, though the classes have no order.
func (l *Labeler) needOrder() error {
	return fmt.Errorf("but %s names the classes by JSON keys, whose order does not number them; "+
		"pass %v with a file of the names (%s) in the order that the labels count them",
		l.Outputs, option.Classes, input.Listing(slices.Sorted(slices.Values(l.Names))))
}

// NewLabeler indexes the names, which takes a while if there are many.
func NewLabeler(how Labeling) *Labeler {
	l := &Labeler{Labeling: how, byWord: map[string]int32{}}
	numbers := map[float64]int32{}
	low, high := math.Inf(1), math.Inf(-1)
	for class, name := range how.Names {
		if v, ok := parseLabel(name); ok && v == math.Trunc(v) {
			numbers[v], low, high = int32(class), min(low, v), max(high, v)
			l.noIndices = l.noIndices || v >= float64(how.Base) && v < float64(how.Base+how.Classes)
		}
	}
	numeric := len(numbers) == how.Classes
	if numeric && (how.ByName || low < 0 || low > 1 || high-low != float64(how.Classes-1)) {
		l.byNumber = numbers
	} else {
		l.noIndices = false
	}
	for _, words := range [][]string{how.Headers, how.Names} {
		for class, word := range words {
			_, isNumber := parseLabel(word)
			if how.StoredAsText || !isNumber || !numeric && len(how.Names) > 0 && how.Names[class] == word {
				l.byWord[word] = int32(class)
			}
		}
	}
	l.addSpellings()
	l.byFolded = sync.OnceValue(l.foldHeaders)
	for _, word := range how.Ignore {
		for _, spelling := range []string{word, norm.NFC.String(word), norm.NFD.String(word)} {
			l.byWord[spelling] = backend.Skip
		}
		if v, ok := parseLabel(word); ok {
			l.ignored = append(l.ignored, v)
		}
	}
	isClass := func(v float64) bool { return v >= float64(how.Base) && v < float64(how.Base+how.Classes) }
	l.plain = l.byNumber == nil && !how.Unordered && !slices.ContainsFunc(l.ignored, isClass)
	l.keepsFlags = !l.ignores(0)
	return l
}

// addSpellings lets each name be found with its accents composed or decomposed, or with plain
// spaces, unless that spelling is the name of another class.
func (l *Labeler) addSpellings() {
	for _, word := range slices.Concat(l.Names, l.Headers) {
		for _, other := range []string{norm.NFC.String(word), norm.NFD.String(word), plainly(word)} {
			class, isName := l.byWord[word]
			if _, taken := l.byWord[other]; isName && !taken {
				l.byWord[other] = class
			}
		}
	}
}

// plainly spells a word in NFC, with plain spaces for those that do not break.
func plainly(word string) string { return strings.ReplaceAll(norm.NFC.String(word), "\u00a0", " ") }

func fold(word string) string { return strings.ToLower(plainly(word)) }

// foldHeaders indexes the classes by their names in lower case, if those come with headers, which
// spreadsheets and databases write in any case. Names that differ only in case are left out.
func (l *Labeler) foldHeaders() map[string]int32 {
	if l.Headers == nil {
		return nil
	}
	classes, clashes := map[string]int32{}, map[string]bool{}
	for word, class := range l.byWord {
		key := fold(word)
		if other, ok := classes[key]; ok && other != class || class == backend.Skip {
			clashes[key] = true
		}
		classes[key] = class
	}
	maps.DeleteFunc(classes, func(key string, _ int32) bool { return clashes[key] })
	return classes
}

var spellings = strings.NewReplacer(",", ".", "−", "-")

// parseLabel reads a number as a spreadsheet may write it, or a boolean.
func parseLabel(word string) (float64, bool) {
	if n, err := strconv.Atoi(word); err == nil {
		return float64(n), true
	}
	switch strings.ToLower(word) {
	case "true":
		return 1, true
	case "false":
		return 0, true
	}
	// 1,000 could be a thousand or one, so it is left to be refused.
	if _, after, _ := strings.Cut(word, ","); len(after) == 3 || strings.ContainsAny(word, "xX_") {
		return 0, false
	}
	v, err := strconv.ParseFloat(spellings.Replace(word), 64)
	return v, err == nil
}

func (l *Labeler) decode(b *Block, at int, span *source.Span, data []byte) (row int, err error) {
	b.Labels = dtype.Resize(b.Labels, b.Rows)
	labels := b.Labels[at:][:span.Rows]
	if span.Type == dtype.Text {
		for i, word := range dtype.Texts(data[:dtype.Text.Span(data, span.Rows)]) {
			if labels[i], err = l.ofWord(word); err != nil {
				return i, err
			}
		}
		return 0, nil
	}
	switch span.Type {
	case dtype.Int64:
		return decodeNumbers(l, labels, dtype.View[int64](data))
	case dtype.Int32:
		return decodeNumbers(l, labels, dtype.View[int32](data))
	case dtype.Uint8:
		return decodeNumbers(l, labels, data)
	}
	return decodeNumbers(l, labels, b.numbers(span, data, 1))
}

func decodeNumbers[T uint8 | int32 | int64 | float64](l *Labeler, labels []int32, values []T) (row int, err error) {
	base, classes := int32(l.Base), uint32(l.Classes)
	if !l.plain {
		classes = 0
	}
	// Ignored labels come in long runs, so the last one that needed a search is remembered.
	var last T
	var lastClass int32
	known := false
	for i, v := range values[:len(labels)] {
		if class := int32(v) - base; uint32(class) < classes && T(int32(v)) == v {
			labels[i] = class
			continue
		}
		if !known || v != last {
			if lastClass, err = l.ofNumber(float64(v)); err != nil {
				return i, err
			}
			last, known = v, true
		}
		labels[i] = lastClass
	}
	return 0, nil
}

func (l *Labeler) ofWord(word []byte) (int32, error) {
	if class, ok := l.byWord[string(word)]; ok {
		return class, nil
	}
	if v, ok := parseLabel(string(word)); ok {
		return l.ofNumber(v)
	}
	class, ok := l.byWord[plainly(string(word))]
	if !ok {
		class, ok = l.byFolded()[fold(string(word))]
	}
	switch {
	case ok:
		return class, nil
	case len(word) == 0:
		return 0, fmt.Errorf("has no label; fill it in, or pass %v to drop such rows", option.IgnoreLabel.Is(""))
	case !l.Several && bytes.ContainsAny(word, "[|;") && len(splitList(word)) != 1:
		return 0, fmt.Errorf("has the label %.60q, which is no class but looks like a list; "+
			"if a row may have several true labels, pass %v", word, option.Task.Is("multilabel"))
	case l.Names == nil:
		return 0, fmt.Errorf("has the label %.60q, but the classes of %s have no names; "+
			"pass %v with a file of the names in column order", word, l.Outputs, option.Classes)
	}
	return 0, fmt.Errorf("has the label %.60q, which is none of the %d class names, such as %q; "+
		"fix it, or pass %v to drop such rows", word, l.Classes, l.Names[0], option.IgnoreLabel)
}

func (l *Labeler) ignores(v float64) bool {
	for _, ignored := range l.ignored {
		if v == ignored || math.IsNaN(v) && math.IsNaN(ignored) {
			return true
		}
	}
	return false
}

func (l *Labeler) ofNumber(v float64) (int32, error) {
	if l.ignores(v) {
		return backend.Skip, nil
	}
	if class, ok := l.byNumber[v]; ok {
		return class, nil
	}
	label := strconv.FormatFloat(v, 'f', -1, 64)
	var remedy string
	switch class := v - float64(l.Base); {
	case v != math.Trunc(v):
		return 0, fmt.Errorf("has label %v, which is not a whole number; "+
			"check that it is the column of labels, or pass %v to drop such rows", v, option.IgnoreLabel.Is(v))
	case l.noIndices:
		return 0, fmt.Errorf("has label %.30s, which is none of the class names, such as %q; "+
			"classes named by numbers are matched by name, so fix the label or the names", label, l.Names[0])
	case l.Unordered:
		return 0, fmt.Errorf("has label %.30s, %w", label, l.needOrder())
	case class >= 0 && class < float64(l.Classes):
		return int32(class), nil
	case l.Base == 0 && v == float64(l.Classes):
		remedy = fmt.Sprintf("if labels start at 1, pass %v", option.LabelBase.Is(1))
	case l.Base == 1 && v == 0:
		remedy = fmt.Sprintf("if labels start at 0, leave out %v", option.LabelBase.Is(1))
	default:
		remedy = fmt.Sprintf("if it marks rows to drop, pass %v", option.IgnoreLabel.Is(label))
		if v > 0 && !l.Several {
			remedy += fmt.Sprintf("; if the outputs are each row's top values, give their classes with %v",
				option.ClassIDs)
		}
	}
	return 0, fmt.Errorf("has label %.30s, but %s has classes %d to %d; %s",
		label, l.Outputs, l.Base, l.Classes-1+l.Base, remedy)
}

func (l *Labeler) decodeOneHot(b *Block, at int, span *source.Span, data []byte) (int, error) {
	b.Labels = dtype.Resize(b.Labels, b.Rows)
	values := b.numbers(span, data, l.Classes)
	for i := range span.Rows {
		row := values[i*l.Classes:][:l.Classes]
		class, err := oneHot(row)
		if err != nil {
			return i, err
		}
		b.Labels[at+i] = int32(class)
		if slices.Contains(l.ignored, float64(class+l.Base)) {
			b.Labels[at+i] = backend.Skip
		}
	}
	return 0, nil
}

// oneHot returns the class of a row. Its error follows "row 12".
func oneHot(row []float64) (int, error) {
	class, nonzero := slices.Index(row, 1), func(v float64) bool { return v != 0 }
	if class >= 0 && !slices.ContainsFunc(row[:class], nonzero) && !slices.ContainsFunc(row[class+1:], nonzero) {
		return class, nil
	}
	if !slices.ContainsFunc(row, func(v float64) bool { return v != 0 && v != 1 }) {
		return 0, errMultiHot
	}
	return 0, fmt.Errorf("is not one-hot, a single 1 among zeros; "+
		"for soft labels, save their argmax, and check that the outputs come first and the labels after %v",
		option.Labels)
}

var errMultiHot = option.Advise("is not one-hot, since it has no 1 or several; "+
	"if a row may have any number of true labels, pass %v", option.Task.Is("multilabel"))

// CheckOneHot refuses multi-hot rows among the first of s, and returns a source that still starts
// at row 0. The outputs beside such labels would be refused too, with advice that misleads.
func CheckOneHot(s source.Source, rows int) (_ source.Source, err error) {
	row := make([]float64, s.Info().Width())
	s = source.Look(s, rows, func(span *source.Span, data []byte) {
		for i := 0; i < span.Rows && err == nil; i++ {
			dtype.Convert(row, data[i*len(row)*span.Type.Size():], span.Type)
			if _, fault := oneHot(row); errors.Is(fault, errMultiHot) {
				err = span.Errorf(i, "%w", fault)
			}
		}
	})
	return s, err
}

// PeekLabels returns the first labels as numbers, with NaN for a word, and a source that still
// starts at row 0. s has one label in each row.
func PeekLabels(s source.Source, rows int) (labels []float64, _ source.Source) {
	s = source.Look(s, rows, func(span *source.Span, data []byte) {
		for _, word := range dtype.Texts(appendWords(nil, span, data)) {
			label, ok := parseLabel(string(word))
			if !ok {
				label = math.NaN()
			}
			labels = append(labels, label)
		}
	})
	return labels, s
}
