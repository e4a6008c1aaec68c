package sink

import (
	"archive/zip"
	"fmt"
	"io"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/npy"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
)

// decisionArrays writes an .npz with an array for each column. The columns wait in spools until
// their length is known.
type decisionArrays struct {
	DecisionLayout
	w                      io.Writer
	rows                   int64
	classes, values, flags atomicfile.Spool
}

func newDecisionArrays(w io.Writer, layout DecisionLayout) (Decisions, error) {
	if layout.IDs != NoIDs {
		return nil, fmt.Errorf("an .npz of decisions has no place for row ids; "+
			"leave out %v, or write .parquet, .jsonl or .csv", option.IDs)
	}
	return &decisionArrays{DecisionLayout: layout, w: w}, nil
}

func (a *decisionArrays) Encode(dst []byte, rows Decided) []byte {
	for _, value := range rows.Values {
		if dst = append(dst, 0); a.Flagged(value) {
			dst[len(dst)-1] = 1
		}
	}
	return dst
}

func (a *decisionArrays) Write(flags []byte, rows Decided) error {
	a.rows += int64(len(rows.Values))
	if err := a.classes.Append(dtype.Bytes(rows.Classes)); err != nil {
		return err
	}
	if err := a.values.Append(dtype.Bytes(rows.Values)); err != nil {
		return err
	}
	return a.flags.Append(flags)
}

func (a *decisionArrays) Finish() error {
	arrays := []struct {
		name, element string
		data          *atomicfile.Spool
	}{{"class", "<i4", &a.classes}, {a.Value, "<f8", &a.values}, {a.Flag, "|b1", &a.flags}}
	if a.Classes == 0 {
		arrays = arrays[1:]
	}
	archive := zip.NewWriter(a.w)
	for _, array := range arrays {
		//nolint:staticcheck // Modified would add a field with the time zone.
		w, err := archive.CreateHeader(&zip.FileHeader{Name: array.name + ".npy", ModifiedDate: epoch})
		if err != nil {
			return err
		}
		if _, err := w.Write(npy.AppendHeader(nil, array.element, a.rows)); err != nil {
			return err
		}
		if _, err := io.Copy(w, array.data.Reader()); err != nil {
			return err
		}
	}
	return archive.Close()
}

func (a *decisionArrays) Close() {
	a.classes.Discard()
	a.values.Discard()
	a.flags.Discard()
}
