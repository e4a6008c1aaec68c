// Package part is the file that holds the scores of one shard, for merging.
//
// A file holds, in this order and little-endian:
//   - the line "gpucal part";
//   - a record of float64 values for each row that was not ignored: its score, then its class or
//     group if the part has those, then its weight if the part has weights;
//   - if there are units, before the records of each one a record that starts with a mark: a NaN whose
//     low 32 bits are the unit's number;
//   - About, as JSON;
//   - the length of that JSON, in 8 bytes;
//   - the CRC-32 of everything before it, in 4 bytes.
package part

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"hash"
	"hash/crc32"
	"io"
	"math"

	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/scores"
)

const (
	magic = "gpucal part\n"
	// newestFormat is the latest version. Every released one stays readable, and has a golden file
	// in testdata. Format 2 adds scores of +inf, units, and settings that format 1 lacks.
	newestFormat = 2
	footerSize   = 12
	maxAbout     = 256 << 20
	unitMark     = 0x7ffc_0000 << 32
)

// About describes a part.
type About struct {
	Format   int   `json:"format"`
	FirstRow int64 `json:"first_row"`
	Rows     int64 `json:"rows"` // including the ignored
	Ignored  int64 `json:"ignored"`
	// Looks says of each of the part's own first rows whether it looks like logits or
	// probabilities, and Detected is the verdict on them. Guessed is set if that verdict decided
	// the kind of input.
	Detected scores.Look     `json:"detected"`
	Looks    scores.RowLooks `json:"looks"`
	Guessed  bool            `json:"guessed"`
	Groups   []string        `json:"groups,omitempty"`
	Settings json.RawMessage `json:"settings"`

	// Records counts the records, marks included, if there are units. UnitNames has any names of those.
	Records   int64    `json:"records,omitempty"`
	UnitNames []string `json:"unit_names,omitempty"`
	// Examples is the length of the first axis, if the outputs had more than two.
	Examples int64 `json:"examples,omitempty"`
}

// Layout says which fields a part's records have. It follows from the part's settings.
type Layout struct {
	IDs, Weights, Units bool
	// Groups is set if the ids are groups. If it is nil, the ids are classes and must be below Classes.
	Groups  Dictionary
	Classes int
	// UnitNames is set if the units are named.
	UnitNames Dictionary
}

// Dictionary numbers names.
type Dictionary interface {
	Number(name string) (int32, error)
	Names() []string
}

func (l *Layout) width() int {
	width := 1
	for _, has := range []bool{l.IDs, l.Weights} {
		if has {
			width++
		}
	}
	return width
}

// Writer writes a part.
type Writer struct {
	Layout
	file          io.Writer
	out           *bufio.Writer
	sum           hash.Hash32
	masked        bool // some score is +inf
	groups, units places
	// mark is that of a unit that has started, and has no record yet.
	mark    uint64
	records []float64
	written int64
}

// places renumbers groups or units in order of their first row. The numbers that a Writer is given
// depend on which lane met a name first, so they differ from run to run.
type places map[int32]int

func (p places) of(d Dictionary, number int32) int {
	if d == nil {
		return int(number)
	}
	place, ok := p[number]
	if !ok {
		place = len(p)
		p[number] = place
	}
	return place
}

func (p places) names(d Dictionary) []string {
	if d == nil {
		return nil
	}
	all, placed := d.Names(), make([]string, len(p))
	for number, place := range p {
		placed[place] = all[number]
	}
	return placed
}

// NewWriter starts a part.
func NewWriter(file io.Writer, layout Layout) *Writer {
	w := &Writer{Layout: layout, file: file, sum: crc32.NewIEEE(), groups: places{}, units: places{}}
	w.out = bufio.NewWriterSize(io.MultiWriter(file, w.sum), 256<<10)
	_, _ = w.out.WriteString(magic) // It fits the buffer.
	return w
}

// StartUnit implements threshold.Taker.
func (w *Writer) StartUnit(number int32) error {
	w.mark = unitMark | uint64(number)
	return nil
}

// Add implements threshold.Taker.
func (w *Writer) Add(scores []float64, ids []int32, weights []float64, _ bool) error {
	w.records = w.records[:0]
	for i, score := range scores {
		if math.IsNaN(score) {
			continue
		}
		if w.mark != 0 {
			mark := [3]float64{math.Float64frombits(unitMark | uint64(w.units.of(w.UnitNames, int32(w.mark))))}
			w.records, w.mark = append(w.records, mark[:w.width()]...), 0
		}
		w.masked = w.masked || math.IsInf(score, 1)
		w.records = append(w.records, score)
		if w.IDs {
			w.records = append(w.records, float64(w.groups.of(w.Groups, ids[i])))
		}
		if w.Weights {
			w.records = append(w.records, weights[i])
		}
	}
	w.written += int64(len(w.records))
	_, err := w.out.Write(dtype.Bytes(w.records))
	return err
}

// Finish ends the part. It gets the oldest format that can hold its rows, unless about asks for a
// later one.
func (w *Writer) Finish(about About) error {
	about.Format = max(1, about.Format)
	if w.masked || w.Units {
		about.Format = max(2, about.Format)
	}
	if w.Units {
		about.Records = w.written / int64(w.width())
	}
	about.Groups, about.UnitNames = w.groups.names(w.Groups), w.units.names(w.UnitNames)
	text, err := json.Marshal(about)
	if err != nil {
		return err
	}
	_, _ = w.out.Write(binary.LittleEndian.AppendUint64(text, uint64(len(text)))) // Flush reports it.
	if err := w.out.Flush(); err != nil {
		return err
	}
	_, err = w.file.Write(binary.LittleEndian.AppendUint32(nil, w.sum.Sum32()))
	return err
}
