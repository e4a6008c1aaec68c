// Package part is the file that holds the scores of one shard, for merging.
//
// A file holds, in this order and little-endian:
//   - the line "gpucal part";
//   - a record of float64 values for each row that was not ignored: its score, then its class or
//     group if the part has those, then its weight if the part has weights;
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
	// in testdata. Format 2 adds scores of +inf and settings that format 1 lacks.
	newestFormat = 2
	footerSize   = 12
	maxAbout     = 256 << 20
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
}

// Writer writes a part.
type Writer struct {
	file         io.Writer
	out          *bufio.Writer
	sum          hash.Hash32
	ids, weights bool
	masked       bool // some score is +inf
	// places renumbers the groups in order of their first row. The ids given to Add depend on which
	// lane met a group first, so they differ from run to run.
	places  map[int32]int
	records []float64
}

// NewWriter starts a part. ids and weights say whether each row has an id and a weight, and groups
// says that the ids are groups and not classes.
func NewWriter(file io.Writer, ids, groups, weights bool) *Writer {
	w := &Writer{file: file, sum: crc32.NewIEEE(), ids: ids, weights: weights}
	w.out = bufio.NewWriterSize(io.MultiWriter(file, w.sum), 256<<10)
	if groups {
		w.places = map[int32]int{}
	}
	_, _ = w.out.WriteString(magic) // It fits the buffer.
	return w
}

// Add implements Taker.
func (w *Writer) Add(scores []float64, ids []int32, weights []float64, _ bool) error {
	w.records = w.records[:0]
	for i, score := range scores {
		if math.IsNaN(score) {
			continue
		}
		w.masked = w.masked || math.IsInf(score, 1)
		w.records = append(w.records, score)
		if w.ids {
			w.records = append(w.records, float64(w.place(ids[i])))
		}
		if w.weights {
			w.records = append(w.records, weights[i])
		}
	}
	_, err := w.out.Write(dtype.Bytes(w.records))
	return err
}

func (w *Writer) place(id int32) int {
	if w.places == nil {
		return int(id)
	}
	place, ok := w.places[id]
	if !ok {
		place = len(w.places)
		w.places[id] = place
	}
	return place
}

// Finish ends the part. If the ids are groups, groups[id] is the name of each. The part gets the
// oldest format that can hold its rows, unless about asks for a later one.
func (w *Writer) Finish(about About, groups []string) error {
	about.Format = max(1, about.Format)
	if w.masked {
		about.Format = max(2, about.Format)
	}
	about.Groups = make([]string, len(w.places))
	for id, place := range w.places {
		about.Groups[place] = groups[id]
	}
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
