package main

import (
	"cmp"
	"errors"
	"math"
	"runtime/debug"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/coverage"
	"github.com/gpucal/gpucal/internal/input"
	"github.com/gpucal/gpucal/internal/scores"
)

// passFlags are the flags of every command that reads outputs.
type passFlags struct {
	reading gpucal.Reading
	running gpucal.Running
	labels  []string
	console
}

func (p *passFlags) add(cmd *cobra.Command) {
	f := cmd.Flags()
	f.SortFlags = false
	choice(cmd, (*string)(&p.reading.Kind), "input", "what the outputs are (log-probabilities are logits)", "auto", "logits", "probs")
	if f.Lookup("classes") == nil { // In bench it is a number.
		f.StringVar(&p.reading.ClassNamesFile, "classes", "", "`file` of class names, one on each line (default the column headers)")
	}
	f.Int64Var(&p.reading.FirstRow, "first-row", 0, "global index of the first row, for a job split by hand")
	cmd.PreRun = func(*cobra.Command, []string) { p.reading.Numbered = f.Changed("first-row") }
	f.StringVar(&p.running.Device, "device", "auto", "where to compute: auto, cpu, cuda or cuda:N")
	choice(cmd, &p.running.ISA, "isa", "CPU instruction set", "auto", "portable", "avx2", "avx512", "neon")
	p.addRunning(cmd)
}

// addRunning adds the flags that regression has too.
func (p *passFlags) addRunning(cmd *cobra.Command) {
	f := cmd.Flags()
	f.SortFlags = false
	p.addResources(cmd)
	f.IntVar(&p.running.BatchRows, "batch-rows", 0, "rows read at once (default suits the device)")
	addTextFlags(cmd, &p.reading)
	p.console.add(cmd)
}

func (p *passFlags) addResources(cmd *cobra.Command) {
	cmd.Flags().IntVar(&p.running.Threads, "threads", 0, "CPU threads (default all cores)")
	cmd.Flags().Var((*sizeFlag)(&p.running.MaxMemory), "max-memory", "memory to stay within, such as 512MiB (default 1GiB)")
}

func addTextFlags(cmd *cobra.Command, r *gpucal.Reading) {
	choice(cmd, &r.Header, "header", "whether a CSV's first row names its columns", "auto", "yes", "no")
	cmd.Flags().StringVar(&r.Delimiter, "delimiter", "", "a CSV's separator: a character, tab or space (default detected)")
	cmd.Flags().StringVar(&r.Decimal, "decimal", "", "a CSV's decimal mark, . or , (default detected)")
	cmd.Flags().StringVar(&r.Encoding, "encoding", "", "a text file's encoding, such as windows-1252 (default detected)")
}

func (p *passFlags) addLabels(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&p.labels, "labels", nil, "true labels: `FILE[:SELECTOR]`, or :SELECTOR in the files of the outputs")
	cmd.Flags().StringArrayVar(&p.reading.IgnoreLabels, "ignore-label", nil, "drop and count the rows with this `label`, such as -100; may be repeated")
	cmd.Flags().IntVar(&p.reading.LabelBase, "label-base", 0, "label of the first class, 0 or 1")
}

// start returns the Running options, with progress and warnings going to the console.
func (p *passFlags) start(activity string) gpucal.Running {
	r := p.running
	// Without a limit, garbage could grow to as much again as the scores.
	debug.SetMemoryLimit(max(256<<20, cmp.Or(r.MaxMemory, 1<<30)/8*7))
	r.Progress, r.Warn, r.Note = p.progress(activity), p.warn, p.note
	return r
}

// choice adds a flag whose default is the first of values. The library checks it.
func choice(cmd *cobra.Command, target *string, name, usage string, values ...string) {
	cmd.Flags().StringVar(target, name, values[0], usage+": "+strings.Join(values, ", "))
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)) // The flag exists.
}

func addScore(cmd *cobra.Command, score *gpucal.Score) {
	choice(cmd, (*string)(score), "score", "conformity score", scores.ScoreNames...)
}

// sizeFlag is a number of bytes.
type sizeFlag int64

func (s *sizeFlag) Type() string   { return "size" }
func (s *sizeFlag) String() string { return humanize.Comma(int64(*s)) }

func (s *sizeFlag) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n == 0 || n > math.MaxInt64 {
		return errors.New("give a positive size, such as 512MiB or 2GB")
	}
	*s = sizeFlag(n)
	return nil
}

// alphaFlag is one level, exactly as typed.
type alphaFlag struct{ *coverage.Alpha }

func (alphaFlag) Type() string { return "decimal" }

func (a alphaFlag) Set(text string) (err error) {
	*a.Alpha, err = coverage.ParseAlpha(text)
	return err
}

// alphasFlag is a list of levels.
type alphasFlag []coverage.Alpha

func (*alphasFlag) Type() string   { return "decimals" }
func (*alphasFlag) String() string { return "" }

func (a *alphasFlag) Set(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		alpha, err := coverage.ParseAlpha(text)
		if err != nil {
			return err
		}
		*a = append(*a, alpha)
	}
	return nil
}

func addColumn(cmd *cobra.Command, target *[]string, name, usage string) {
	cmd.Flags().StringArrayVar(target, name, nil, usage+": a `column` beside the outputs, or FILE[:SELECTOR]")
}

// beside reads the value of a flag for a column: a file, or else a selector in
// the files of the outputs.
func beside(values ...string) gpucal.Input {
	var specs []string
	for _, value := range values {
		if value == "" {
			continue
		}
		if !strings.ContainsAny(value, ":/") && !input.Exists(value) {
			value = ":" + value
		}
		specs = append(specs, value)
	}
	return gpucal.Files(specs...)
}
