package engine

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/threshold"
)

// maxGroups stops a column of ids, given by mistake, from filling the memory.
const maxGroups = 1 << 20

// Dictionary numbers the names of groups as they appear. Lanes race to add them,
// so only the numbers of the names that it started with are reproducible.
type Dictionary struct {
	mu      sync.Mutex
	numbers map[string]int32
	names   []string
}

// NewDictionary starts with some names.
func NewDictionary(names ...string) *Dictionary {
	d := &Dictionary{numbers: map[string]int32{}, names: slices.Clone(names)}
	for i, name := range names {
		d.numbers[name] = int32(i)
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

func (d *Dictionary) number(word []byte) (int32, error) {
	word = canonical(word)
	if n, ok := d.numbers[string(word)]; ok {
		return n, nil
	}
	switch {
	case len(word) == 0 || string(word) == "NaN":
		return 0, errors.New("has no group; fill it in, with a name such as unknown if need be")
	case !utf8.Valid(word):
		return 0, fmt.Errorf("has the group %.40q, which is not UTF-8; save the names as UTF-8", word)
	case len(d.names) == maxGroups:
		return 0, fmt.Errorf("is past the limit of %d different groups; "+
			"check that the column is not an id or a measurement", maxGroups)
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

// groups reads groups or folds into Block.Groups, as numbers in d.
func groups(s source.Source, noun string, d *Dictionary) (Side, error) {
	decode := func(b *Block, at int, span *source.Span, data []byte) (row int, err error) {
		b.Groups, b.words = dtype.Resize(b.Groups, b.Rows), appendWords(b.words[:0], span, data)
		d.mu.Lock()
		defer d.mu.Unlock()
		for i, word := range dtype.Texts(b.words) {
			if b.Skips(at + i) {
				b.Groups[at+i] = 0
				continue
			}
			if b.Groups[at+i], err = d.number(word); err != nil {
				return i, err
			}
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
