package engine

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/threshold"
)

// These stop a column of ids, given by mistake, from filling the memory.
const (
	maxGroups = 1 << 20
	maxUnits  = 1 << 24
)

// Dictionary numbers the names of groups as they appear, and keeps them in NFC. Lanes race to add
// them, so only the numbers of the names that it started with are reproducible.
type Dictionary struct {
	mu      sync.Mutex
	numbers map[string]int32
	names   []string
	// noun is what a name stands for, and limit the most that there may be.
	noun  string
	limit int
}

// NewUnitDictionary returns an empty dictionary for the names of units.
func NewUnitDictionary() *Dictionary {
	return &Dictionary{numbers: map[string]int32{}, noun: "unit", limit: maxUnits}
}

// NewDictionary starts with some names, which keep their spelling. If two are equal under Unicode
// normalization, as in a calibrator that kept them apart, each matches its own spelling.
func NewDictionary(names ...string) *Dictionary {
	d := &Dictionary{numbers: map[string]int32{}, names: slices.Clone(names), noun: "group", limit: maxGroups}
	for i, name := range names {
		d.numbers[name] = int32(i)
	}
	for i, name := range names {
		composed := norm.NFC.String(name)
		if _, taken := d.numbers[composed]; !taken {
			d.numbers[composed] = int32(i)
		}
	}
	return d
}

// Names returns the name of each number.
func (d *Dictionary) Names() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.names)
}

// Number returns that of a name, which it adds if it is new.
func (d *Dictionary) Number(name string) (int32, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.number([]byte(name))
}

func (d *Dictionary) number(word []byte) (_ int32, err error) {
	word = canonical(word)
	if n, ok := d.numbers[string(word)]; ok {
		return n, nil
	}
	if norm.NFC.QuickSpan(word) == len(word) {
		return d.add(word)
	}
	composed := norm.NFC.Bytes(word)
	n, ok := d.numbers[string(composed)]
	if !ok {
		if n, err = d.add(composed); err != nil {
			return 0, err
		}
	}
	if len(d.numbers) < 2*d.limit {
		d.numbers[string(word)] = n // so that the next row need not be normalized
	}
	return n, nil
}

func (d *Dictionary) add(word []byte) (int32, error) {
	switch {
	case len(word) == 0 || string(word) == "NaN":
		return 0, fmt.Errorf("has no %s; fill it in, with a name such as unknown if need be", d.noun)
	case !utf8.Valid(word):
		return 0, fmt.Errorf("has the %s %.40q, which is not UTF-8; save the names as UTF-8", d.noun, word)
	case len(d.names) == d.limit:
		return 0, fmt.Errorf("is past the limit of %d different %ss; "+
			"check that the column is not an id or a measurement", d.limit, d.noun)
	}
	d.numbers[string(word)], d.names = int32(len(d.names)), append(d.names, string(word))
	return int32(len(d.names) - 1), nil
}

// canonical makes one name of 3 and 3.0, and of True and true, as formats spell them.
func canonical(word []byte) []byte {
	if whole, ok := bytes.CutSuffix(word, []byte(".0")); ok && isInteger(whole) {
		return whole
	}
	if string(word) == "True" || string(word) == "TRUE" || string(word) == "False" || string(word) == "FALSE" {
		return bytes.ToLower(word)
	}
	return word
}

// numbered reads names, such as groups, as their numbers in d. into picks the field of a block.
func numbered(s source.Source, noun string, d *Dictionary, into func(*Block) *[]int32) (Side, error) {
	decode := func(b *Block, at int, span *source.Span, data []byte) (row int, err error) {
		*into(b) = dtype.Resize(*into(b), b.Rows)
		numbers, distinct := (*into(b))[at:][:span.Rows], *span
		if span.Repeats {
			distinct.Rows = 1
		}
		b.words = appendWords(b.words[:0], &distinct, data)
		d.mu.Lock()
		defer d.mu.Unlock()
		for i, word := range dtype.Texts(b.words) {
			if numbers[i] = 0; b.Skips(at+i) && !span.Repeats {
				continue
			}
			if numbers[i], err = d.number(word); err != nil {
				return i, err
			}
		}
		for i := distinct.Rows; i < span.Rows; i++ {
			numbers[i] = numbers[0]
		}
		return 0, nil
	}
	return Side{Source: s, Noun: noun, Decode: decode}, oneColumn(s, noun)
}

// weights reads the rows' weights into Block.Weights.
func weights(s source.Source) (Side, error) {
	err := oneColumn(s, "weights")
	if s.Info().Type == dtype.Text {
		err = fmt.Errorf("%s: it holds text, but weights are numbers", s.Info().Name)
	}
	decode := func(b *Block, at int, span *source.Span, data []byte) (int, error) {
		b.Weights = dtype.Resize(b.Weights, b.Rows)
		weights := b.Weights[at:][:span.Rows]
		dtype.Convert(weights, data, span.Type)
		for i, w := range weights {
			weights[i] = max(w, 0) // This turns −0 into 0.
			if b.Skips(at + i) {
				weights[i] = 0
			} else if !threshold.IsWeight(w) {
				return i, fmt.Errorf("has the weight %v; "+
					"a weight is a likelihood ratio, finite and not negative, so clip it", w)
			}
		}
		return 0, nil
	}
	return Side{Source: s, Noun: "weights", Decode: decode}, err
}
