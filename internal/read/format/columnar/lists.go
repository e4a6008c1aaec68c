package columnar

import (
	"errors"
	"math"
	"strconv"
	"unicode/utf8"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

var (
	errNullList  = errors.New("it has a null in place of a list; drop such rows, or give them an empty list")
	errNullItem  = errors.New("its list has a null in it; take the nulls out of the lists, or drop such rows")
	errNotFinite = errors.New("its list has a NaN or an infinity in it; take those out of the lists, " +
		"or drop such rows")
	errNotUTF8  = errors.New("its list has a string that is not UTF-8; save the strings in that encoding")
	errLongList = tooLarge("its list, written as text,", maxList, "save shorter lists, such as lists of indices")
)

// cutLists returns a cutter of a column as format.Lists has it: one text for each row. Each call of
// next writes the items of one more row. The pieces are decoded as they are cut, and stop growing
// at chunkBytes, so that a scan can tell how many rows fit in a chunk.
func cutLists(next rowReader) cutter {
	var row int64
	var list listText
	return func(rows int64) *piece {
		v := values{starts: []int32{0}}
		first := row
		for ; row < first+rows && len(v.data) < chunkBytes; row++ {
			list.text = append(list.text[:0], '[')
			if err := next(&list); err != nil {
				p := brokenPiece(row, err)
				p.data, p.starts = v.data, v.starts
				return p
			}
			v.data = dtype.AppendText(v.data, list.close())
			v.starts = append(v.starts, int32(len(v.data)))
		}
		p := newPiece(row-first, nil)
		p.values = v
		return p
	}
}

// listRun is the most items that are converted at a time.
const listRun = 1024

// listText is one row's list as JSON. Until it is closed, a comma follows every item.
type listText struct {
	text []byte
	wide [listRun]uint64 // room for a run of numbers
}

func (l *listText) close() []byte {
	if len(l.text) > 1 {
		l.text = l.text[:len(l.text)-1]
	}
	l.text = append(l.text, ']')
	return l.text
}

// add appends the values of v from i up to j.
func (l *listText) add(v *values, kind dtype.Type, i, j int64) error {
	for ; i < j; i += listRun {
		n := min(j-i, listRun)
		if err := l.addRun(v.slice(kind, i, i+n), kind, l.wide[:n]); err != nil {
			return err
		}
		if len(l.text) > maxList {
			return errLongList
		}
	}
	return nil
}

func (l *listText) addRun(data []byte, kind dtype.Type, wide []uint64) error {
	text := l.text
	switch {
	case kind == dtype.Text:
		for _, item := range dtype.Texts(data) {
			if !utf8.Valid(item) {
				return errNotUTF8
			}
			text = append(format.AppendString(text, item), ',')
		}
	case kind == dtype.Bool:
		for _, item := range data {
			text = append(strconv.AppendBool(text, item != 0), ',')
		}
	case kind.IsFloat():
		floats := dtype.View[float64](dtype.Bytes(wide))
		dtype.Convert(floats, data, kind)
		for _, item := range floats {
			if math.IsNaN(item) || math.IsInf(item, 0) {
				return errNotFinite
			}
			text = append(format.AppendNumber(text, item, max(32, 8*kind.Size())), ',')
		}
	default:
		dtype.Convert(wide, data, kind)
		for _, item := range wide {
			switch {
			case item <= 9: // as in every multi-hot row
				text = append(text, '0'+byte(item), ',')
			case kind == dtype.Uint64:
				text = append(strconv.AppendUint(text, item, 10), ',')
			default:
				text = append(strconv.AppendInt(text, int64(item), 10), ',')
			}
		}
	}
	l.text = text
	return nil
}
