package part

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/stored/strictjson"
	"github.com/gpucal/gpucal/internal/threshold"
)

// Part is a file whose description has been read. It is not held open.
type Part struct {
	About
	Path        string
	recordBytes int64
	sum         uint32
	data        []byte // the contents, if it is not on disk
}

// Damaged returns the error to report for a fault in the file's contents.
func (p *Part) Damaged(cause error) error {
	return fmt.Errorf("%s: the part is damaged or cut short (%s); score its shard again", p.Path, cause.Error())
}

// FromBytes returns a part that is in memory. name is for messages.
func FromBytes(name string, data []byte) (*Part, error) {
	return (&Part{Path: name, data: append([]byte{}, data...)}).describe()
}

// open returns the part's contents, and a function that closes them.
func (p *Part) open() (contents *io.SectionReader, done func(), err error) {
	if p.data != nil {
		return io.NewSectionReader(bytes.NewReader(p.data), 0, int64(len(p.data))), func() {}, nil
	}
	file, err := os.Open(p.Path)
	if err != nil {
		return nil, nil, err
	}
	done = func() { _ = file.Close() } // Nothing was written.
	info, err := file.Stat()
	if err != nil {
		done()
		return nil, nil, err
	}
	return io.NewSectionReader(file, 0, info.Size()), done, nil
}

// describe reads what the part says of itself.
func (p *Part) describe() (*Part, error) {
	file, done, err := p.open()
	if err != nil {
		return nil, err
	}
	defer done()
	path := p.Path
	start, footer := make([]byte, len(magic)), make([]byte, footerSize)
	if _, err := file.ReadAt(start, 0); err != nil || string(start) != magic {
		return nil, fmt.Errorf("%s: it is not a part, which records its rows and settings beside the scores; "+
			"make one with gpucal score SHARD %v N -o FILE", path, option.FirstRow)
	}
	end, err := file.Seek(-footerSize, io.SeekEnd)
	if err == nil {
		_, err = io.ReadFull(file, footer)
	}
	size := binary.LittleEndian.Uint64(footer)
	p.recordBytes = end - int64(size) - int64(len(magic))
	if err != nil || size > maxAbout || p.recordBytes < 0 {
		return nil, p.Damaged(cmp.Or(err, errors.New("it has no footer")))
	}
	p.sum = binary.LittleEndian.Uint32(footer[8:])
	text, err := strictjson.Read(io.NewSectionReader(file, end-int64(size), int64(size)))
	if err == nil && json.Unmarshal(text, &p.About) == nil && p.Format > newestFormat {
		return nil, fmt.Errorf("%s: it is in part format %d, and this release reads up to format %d; "+
			"upgrade gpucal", path, p.Format, newestFormat)
	}
	if err == nil {
		err = strictjson.Unmarshal(text, &p.About)
	}
	if err == nil && !p.rowsArePossible() {
		err = errors.New("its range of rows is impossible")
	}
	if err != nil {
		return nil, p.Damaged(err)
	}
	return p, nil
}

// rowsArePossible reports whether the part has at least one row, ignores no more rows than it
// has, and covers a range that fits in an int64.
func (p *Part) rowsArePossible() bool {
	return p.Ignored >= 0 && p.Examples >= 0 && p.Rows >= max(1, p.Ignored) &&
		p.FirstRow >= 0 && p.Rows <= math.MaxInt64-p.FirstRow
}

// Arrange returns the parts in row order. It fails unless they hold each row from first on exactly
// once. rows is the expected number of rows, or 0 if that is unknown.
func Arrange(paths []string, first, rows int64) (parts []*Part, err error) {
	if len(paths) == 0 || first < 0 || rows < 0 {
		return nil, option.Errorf("merge needs at least one part, and no negative %v or %v",
			option.FirstRow, option.JobRows)
	}
	for _, path := range paths {
		p, err := (&Part{Path: path}).describe()
		if err != nil {
			return nil, err
		}
		parts = append(parts, p)
	}
	slices.SortStableFunc(parts, func(a, b *Part) int { return cmp.Compare(a.FirstRow, b.FirstRow) })
	next := first
	for i, p := range parts {
		switch {
		case i == 0 && p.FirstRow != first:
			return nil, fmt.Errorf("%s: the first part starts at row %d, not %d; "+
				"add any missing part, or pass %v if the job starts there",
				p.Path, p.FirstRow, first, option.FirstRow.Is(p.FirstRow))
		case p.FirstRow < next:
			return nil, fmt.Errorf("%s and %s overlap in rows %d to %d; "+
				"give each part once, and score each shard with the %v at which it starts",
				parts[i-1].Path, p.Path, p.FirstRow, min(next, p.FirstRow+p.Rows)-1, option.FirstRow)
		case p.FirstRow > next:
			return nil, fmt.Errorf("%s and %s leave a gap at rows %d to %d; "+
				"add the missing part, or correct the %v of the second",
				parts[i-1].Path, p.Path, next, p.FirstRow-1, option.FirstRow)
		}
		next += p.Rows
	}
	if rows != 0 && next-first != rows {
		return nil, fmt.Errorf("%s: the parts end here after %d rows, but %v says %d; "+
			"add any missing part, or correct the count",
			parts[len(parts)-1].Path, next-first, option.JobRows, rows)
	}
	return parts, nil
}

const chunkRows = 1 << 14

// Read gives the rows to a taker. The checksum is verified last, so after an error the taker may
// hold damaged rows.
func (p *Part) Read(ctx context.Context, layout Layout, to threshold.Taker) (err error) {
	r := reader{Part: p, Layout: layout, to: to}
	if r.groups, err = p.numbers(layout.Groups, p.Groups); err != nil {
		return err
	}
	if r.units, err = p.numbers(layout.UnitNames, p.UnitNames); err != nil {
		return err
	}
	records, size := p.Rows-p.Ignored, int64(8*layout.width())
	if layout.Units {
		records = p.Records
	}
	if p.recordBytes%size != 0 || p.recordBytes/size != records {
		return p.Damaged(errors.New("its size does not match its rows"))
	}
	return p.scan(ctx, layout.width(), r.take)
}

// numbers returns those of some names in a dictionary, or nil if that is nil.
func (p *Part) numbers(d Dictionary, names []string) (numbers []int32, err error) {
	if d == nil {
		return nil, nil
	}
	numbers = make([]int32, len(names))
	for i, name := range names {
		if numbers[i], err = d.Number(name); err != nil {
			return nil, p.Damaged(err)
		}
	}
	return numbers, nil
}

// reader checks records, and passes them on.
type reader struct {
	*Part
	Layout
	to            threshold.Taker
	groups, units []int32
	inUnit        bool

	scores, weights []float64
	ids             []int32
}

var errOutOfRange = errors.New("a value is out of range")

func (r *reader) take(records []float64) error {
	ids := r.Classes
	if r.groups != nil {
		ids = len(r.groups)
	}
	for record := range slices.Chunk(records, r.width()) {
		score, weight, id := record[0], record[len(record)-1], int32(0)
		if bits := math.Float64bits(score); r.Units && bits>>32 == unitMark>>32 {
			if err := r.startUnit(uint32(bits)); err != nil {
				return err
			}
			continue
		}
		if r.IDs {
			id = int32(record[1])
		}
		badScore := !(score >= -math.MaxFloat64) // NaN or −inf
		if badScore || r.IDs && uint32(id) >= uint32(ids) || r.Weights && !threshold.IsWeight(weight) ||
			r.Units && !r.inUnit {
			return r.Damaged(errOutOfRange)
		}
		if r.groups != nil {
			id = r.groups[id]
		}
		r.scores, r.ids, r.weights = append(r.scores, score), append(r.ids, id), append(r.weights, weight)
	}
	return r.flush()
}

func (r *reader) flush() error {
	if len(r.scores) == 0 {
		return nil
	}
	err := r.to.Add(r.scores, r.ids, r.weights, false)
	r.scores, r.ids, r.weights = r.scores[:0], r.ids[:0], r.weights[:0]
	return err
}

func (r *reader) startUnit(place uint32) error {
	if err := r.flush(); err != nil {
		return err
	}
	r.inUnit = true
	switch {
	case r.units == nil:
		return r.to.StartUnit(0)
	case place >= uint32(len(r.units)):
		return r.Damaged(errOutOfRange)
	}
	return r.to.StartUnit(r.units[place])
}

// scan calls visit on chunks of whole records, and then verifies the file's checksum.
func (p *Part) scan(ctx context.Context, width int, visit func(records []float64) error) error {
	file, done, err := p.open()
	if err != nil {
		return err
	}
	defer done()
	sum, buffer := crc32.NewIEEE(), make([]float64, chunkRows*width)
	in := io.TeeReader(io.LimitReader(file, file.Size()-4), sum)
	_, err = io.CopyN(io.Discard, in, int64(len(magic)))
	for left := p.recordBytes / 8; left > 0 && err == nil; left -= int64(len(buffer)) {
		records := buffer[:min(left, int64(len(buffer)))]
		if _, err = io.ReadFull(in, dtype.Bytes(records)); err == nil {
			if err := cmp.Or(ctx.Err(), visit(records)); err != nil {
				return err
			}
		}
	}
	if err == nil {
		_, err = io.Copy(io.Discard, in)
	}
	if err != nil || sum.Sum32() != p.sum {
		return p.Damaged(cmp.Or(err, errors.New("its checksum is wrong")))
	}
	return nil
}
