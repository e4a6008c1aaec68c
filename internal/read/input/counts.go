package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
	"github.com/gpucal/gpucal/internal/read/mapped"
	"github.com/gpucal/gpucal/internal/read/source"
	"github.com/gpucal/gpucal/internal/stored/strictjson"
)

// Counts is a number for each class.
type Counts struct {
	// Names, if set, has the name or the label of each value's class.
	Names  []string
	Values []float64
	// Paths are the files that were read.
	Paths []string
}

// These bound what is read of a file that was given by mistake.
const (
	mostCounts      = 1 << 23
	mostCountsBytes = 1 << 28
)

// ReadCounts reads FILE[:SELECTOR]. That may be a vector, a column of names and one of numbers, one
// row under a header of names, or a JSON object.
func ReadCounts(spec string, o format.Options) (c Counts, err error) {
	shards, err := expand([]string{spec}, nil)
	if err != nil {
		return c, err
	}
	for _, s := range shards {
		if err := c.addShard(s, o); err != nil {
			return c, err
		}
		c.Paths = append(c.Paths, s.path)
	}
	if c.Names != nil && len(c.Names) != len(c.Values) {
		return c, fmt.Errorf("%s: it has %d names and %d counts; give a name with each count",
			spec, len(c.Names), len(c.Values))
	}
	return c, nil
}

func (c *Counts) addShard(s shard, o format.Options) error {
	var mappings mapped.Set
	defer mappings.Close()
	f, err := openFileWith(s.path, o, &mappings, func(path string, head []byte) format.Opener {
		if s.selector != "" || isSafetensors(head) || firstMark(head) != '{' {
			return openerFor(path, head)
		}
		return c.objectOr(openerFor(path, head))
	})
	if err != nil {
		return err
	}
	defer f.close()
	if f.File == nil {
		return nil
	}
	picks, err := countsPicks(f, s)
	var sources []source.Source
	if err == nil {
		sources, err = f.Read(picks)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.name, err)
	}
	defer func() {
		for _, opened := range sources {
			_ = opened.Close() // Nothing was written.
		}
	}()
	values, names, err := readInStep(sources)
	if err != nil {
		return err
	}
	if columns := picks[0].Fields; len(columns) > 1 {
		if values, names, err = fromNumberColumns(f, columns, values); err != nil {
			return fmt.Errorf("%s: %w", f.name, err)
		}
	}
	c.Values, c.Names = append(c.Values, values...), append(c.Names, names...)
	return nil
}

// objectOr returns an opener that adds a JSON object of numbers to c, and then gives no file. The
// reader of JSON would take keys such as "3" for row numbers, and drop them.
func (c *Counts) objectOr(other format.Opener) format.Opener {
	return func(s format.Stream, o format.Options) (format.File, error) {
		data, err := io.ReadAll(io.LimitReader(s.Reader, mostCountsBytes))
		if err != nil {
			return nil, err
		}
		if names, values := numbersByKey(data); names != nil {
			c.Values, c.Names = append(c.Values, values...), append(c.Names, names...)
			return nil, nil
		}
		s.Reader = io.MultiReader(bytes.NewReader(data), s.Reader)
		return other(s, o)
	}
}

// numbersByKey returns nothing unless data is one JSON object of numbers, which may be quoted. It
// keeps a key that is repeated.
func numbersByKey(data []byte) (keys []string, values []float64) {
	object, err := strictjson.Read(bytes.NewReader(data))
	if err != nil {
		return nil, nil
	}
	decoder := json.NewDecoder(bytes.NewReader(object))
	_, _ = decoder.Token() // the brace
	for decoder.More() {
		key, _ := decoder.Token() // The object is valid.
		var number json.Number
		if decoder.Decode(&number) != nil {
			return nil, nil
		}
		value, _ := number.Float64() // The caller refuses the 0 of a null, and the infinity of an overflow.
		keys, values = append(keys, fmt.Sprint(key)), append(values, value)
	}
	return keys, values
}

// countsPicks returns a pick for the numbers, and then one for any names.
func countsPicks(f *file, s shard) ([]format.Pick, error) {
	fields := f.Fields()
	var chosen, indices []int
	for i := range fields {
		if fields[i].Index {
			indices = append(indices, i)
		} else {
			chosen = append(chosen, i)
		}
	}
	isText := func(i int) bool { return fields[i].Type == dtype.Text }
	if s.selector != "" {
		picked, err := resolve(f, s.selector)
		if err != nil {
			return nil, err
		}
		if picked.columns != nil {
			return nil, errors.New("the counts cannot be columns of a matrix; save them as a vector")
		}
		// Counts that are picked alone keep the names beside them.
		others := slices.DeleteFunc(chosen, func(i int) bool { return slices.Contains(picked.fields, i) })
		if chosen = picked.fields; len(chosen) == 1 && f.Table() && len(others) > 0 {
			if len(others) > 1 || !isText(others[0]) {
				return nil, fmt.Errorf("%s may name the classes; pick the names and the counts with %v",
					describe(fields, others), option.Prior.Is(s.path+":"+label(fields, others[0])+","+s.selector))
			}
			chosen = []int{others[0], chosen[0]}
		}
	}
	if len(chosen) == 1 && len(indices) == 1 {
		chosen = []int{indices[0], chosen[0]}
	}
	for _, i := range chosen {
		if fields[i].Problem != nil {
			return nil, fmt.Errorf("%q cannot be read: %w", label(fields, i), fields[i].Problem)
		}
		if longAxes(&fields[i]) > 1 {
			return nil, fmt.Errorf("it holds %s; give one count for each class", describe(fields, []int{i}))
		}
	}
	if len(chosen) == 2 && isText(chosen[1]) {
		slices.Reverse(chosen)
	}
	switch {
	case len(chosen) == 1 && !isText(chosen[0]),
		len(chosen) > 1 && f.Table() && !slices.ContainsFunc(chosen, func(i int) bool {
			return !isNumber(&fields[i]) || len(fields[i].Shape) != 1
		}):
		return []format.Pick{{Name: f.name, Fields: chosen, Use: format.Numbers}}, nil
	case len(chosen) == 2 && !isText(chosen[1]) && longAxes(&fields[chosen[0]]) == len(fields[chosen[0]].Shape):
		return []format.Pick{
			{Name: f.name, Fields: chosen[1:], Use: format.Numbers},
			{Name: f.name, Fields: chosen[:1], Use: format.Words},
		}, nil
	}
	return nil, notCounts(fields, chosen)
}

func notCounts(fields []format.Field, chosen []int) error {
	return fmt.Errorf("it holds %s; give numbers in class order, or pick the names and the counts with %v",
		describe(fields, chosen), option.Prior.Is("FILE:NAMES,COUNTS"))
}

// fromNumberColumns makes sense of several columns of numbers, whose values are given row after row.
func fromNumberColumns(f *file, columns []int, rows []float64) (values []float64, names []string, err error) {
	switch fields := f.Fields(); {
	case len(rows) == len(columns) && fields[columns[0]].Name == "":
		return rows, nil, nil
	case len(rows) == len(columns):
		return rows, labels(fields, columns), nil
	case len(columns) > 2:
		return nil, nil, notCounts(fields, columns)
	}
	for row := range slices.Chunk(rows, 2) {
		names, values = append(names, strconv.FormatFloat(row[0], 'f', -1, 64)), append(values, row[1])
	}
	return values, names, nil
}

// readInStep reads all of a source of numbers, and of a second one of names if there is one.
func readInStep(sources []source.Source) (values []float64, names []string, err error) {
	ended := []bool{false, len(sources) == 1}
	for !ended[0] || !ended[1] {
		behind := 0
		if ended[0] || !ended[1] && len(names) < len(values) {
			behind = 1
		}
		s := sources[behind]
		if s.Info().Width() > mostCounts || max(len(values), len(names)) > mostCounts {
			return nil, nil, fmt.Errorf("%s: it has over %d values; give one count for each class",
				s.Info().Name, mostCounts)
		}
		span, err := s.Next(max(1, 1024/max(1, s.Info().Width())))
		if ended[behind] = errors.Is(err, io.EOF); ended[behind] {
			continue
		}
		var data []byte
		if err == nil {
			data, err = span.Read(dtype.Alloc)
		}
		if err != nil {
			return nil, nil, err
		}
		if span.Type == dtype.Text {
			for _, name := range dtype.Texts(data[:dtype.Text.Span(data, span.Rows)]) {
				names = append(names, string(name))
			}
			continue
		}
		numbers := make([]float64, span.Rows*s.Info().Width())
		if dtype.Convert(numbers, data, span.Type); behind == 0 {
			values = append(values, numbers...)
			continue
		}
		for _, number := range numbers {
			names = append(names, strconv.FormatFloat(number, 'f', -1, 64))
		}
	}
	return values, names, nil
}
