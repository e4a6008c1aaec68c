package regress

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/write/atomicfile"
	"github.com/gpucal/gpucal/internal/write/report"
	"github.com/gpucal/gpucal/internal/write/sink"
)

// locoFiles are the outputs of LOCO. Those not asked for are nil.
type locoFiles struct {
	atomicfile.Set
	global, local, plot *atomicfile.File
	plotFormat          string
}

func (o *LOCOOptions) create(inputs []string) (*locoFiles, error) {
	extension := func(path string) string { return strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")) }
	out := &locoFiles{plotFormat: extension(o.Plot)}
	if o.Plot != "" && !slices.Contains([]string{"svg", "png", "pdf"}, out.plotFormat) {
		return nil, option.Errorf("%s: the plot cannot be written in this format; "+
			"end the name in .svg, .png or .pdf", o.Plot)
	}
	for _, path := range []string{o.Output, o.LocalOutput} {
		if cmp.Or(extension(path), "csv") != "csv" {
			return nil, option.Errorf("%s: the table is written as CSV; end the name in .csv", path)
		}
	}
	var errs [3]error
	out.global, errs[0] = out.Create(o.Output, inputs)
	out.local, errs[1] = out.Create(o.LocalOutput, inputs)
	out.plot, errs[2] = out.Create(o.Plot, inputs)
	if err := cmp.Or(errs[:]...); err != nil {
		out.Discard()
		return nil, err
	}
	return out, nil
}

func (out *locoFiles) write(result *Importances, table *Table) error {
	for _, o := range []struct {
		file  *atomicfile.File
		write func(io.Writer) error
	}{
		{out.global, result.writeGlobal},
		{out.local, func(w io.Writer) error { return result.writeLocal(w, table) }},
		{out.plot, func(w io.Writer) error { return report.WriteFigures(w, out.plotFormat, result.figures(table)) }},
	} {
		if o.file != nil {
			if err := o.write(o.file); err != nil {
				return err
			}
		}
	}
	return out.Commit()
}

func (r *Importances) writeGlobal(w io.Writer) error {
	text := []byte("feature,mean,median,z_lower,z_upper," +
		"sign_lower,sign_upper,wilcoxon_lower,wilcoxon_upper,important\n")
	for _, f := range r.Features {
		text = sink.AppendNumbers(sink.AppendCell(text, f.Feature), f.Mean, f.Median,
			f.Z[0], f.Z[1], f.Sign[0], f.Sign[1], f.Wilcoxon[0], f.Wilcoxon[1])
		text = fmt.Appendf(text, ",%t\n", f.Important)
	}
	_, err := w.Write(text)
	return err
}

func (r *Importances) writeLocal(w io.Writer, table *Table) error {
	out := bufio.NewWriter(w)
	fmt.Fprintln(out, "row,feature,value,lower,upper")
	for i := range r.Rows {
		for _, f := range r.Features {
			line := sink.AppendCell(fmt.Appendf(out.AvailableBuffer(), "%d,", i), f.Feature)
			line = sink.AppendNumbers(line, table.X.At(i, f.Column), f.Local[i][0], f.Local[i][1])
			_, _ = out.Write(append(line, '\n')) // Flush reports any error.
		}
	}
	return out.Flush()
}

// figures draws the global intervals of the leading features, and the local ones of the first few.
func (r *Importances) figures(table *Table) []*report.Figure {
	const globalFeatures, localFeatures, localRows = 20, 5, 400
	byMedian := func(a, b Importance) int { return cmp.Compare(b.Median, a.Median) }
	leading := slices.SortedStableFunc(slices.Values(r.Features), byMedian)
	var global []report.Span
	for _, f := range leading[:min(globalFeatures, len(leading))] {
		global = append(global, report.Span{Name: f.Feature, At: f.Median, Low: f.Wilcoxon[0], High: f.Wilcoxon[1]})
	}
	figures := []*report.Figure{report.NamedSpans("median excess error, Wilcoxon interval", global)}
	for _, f := range leading[:min(localFeatures, len(leading))] {
		var local []report.Span
		for i := 0; i < r.Rows; i += (r.Rows + localRows - 1) / localRows {
			local = append(local, report.Span{At: table.X.At(i, f.Column), Low: f.Local[i][0], High: f.Local[i][1]})
		}
		figures = append(figures, report.Spans(f.Feature, "excess error of a row", local))
	}
	return figures
}
