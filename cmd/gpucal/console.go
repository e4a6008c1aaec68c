package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/gpucal/gpucal"
)

// console sends results to standard output, and progress and warnings to
// standard error.
type console struct {
	json, quiet bool
	bar         *progressbar.ProgressBar
}

func (c *console) add(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&c.json, "json", false, "print the result as JSON")
	cmd.Flags().BoolVarP(&c.quiet, "quiet", "q", false, "print no progress and no summary; warnings and --json remain")
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// progress returns a callback that draws a bar once a run has proved slow, or nil.
func (c *console) progress(activity string) func(done, total int64) {
	if c.quiet || !isTerminal(os.Stderr) {
		return nil
	}
	const interval = 100 * time.Millisecond
	drawn := time.Now()
	return func(done, total int64) {
		if time.Since(drawn) < interval {
			return
		}
		drawn = time.Now()
		if c.bar == nil {
			c.bar = progressbar.NewOptions64(total,
				progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(activity),
				progressbar.OptionSetWidth(20), progressbar.OptionShowIts(), progressbar.OptionSetItsString("rows"),
				progressbar.OptionSetPredictTime(true), progressbar.OptionClearOnFinish(),
				progressbar.OptionSetSpinnerChangeInterval(0))
		}
		_ = c.bar.Set64(done) // A bar that cannot be drawn is no reason to stop.
	}
}

// start sends a run's progress, warnings and notes to the console.
func (c *console) start(r *gpucal.Running, activity string) {
	// Without a limit, uncollected garbage could take as much memory as the scores themselves.
	debug.SetMemoryLimit(max(256<<20, cmp.Or(r.MaxMemory, 1<<30)/8*7))
	r.Progress, r.Warn, r.Note = c.progress(activity), c.warn, c.note
}

// clear removes the bar.
func (c *console) clear() {
	if c.bar != nil {
		_ = c.bar.Clear()
		c.bar = nil
	}
}

func (c *console) warn(message string) {
	c.clear()
	fmt.Fprintln(os.Stderr, "gpucal: warning:", printable(message))
}

// note tells of a choice that was made for the user. It is printed even with --quiet, as a
// warning is, because the result depends on it.
func (c *console) note(message string) {
	c.clear()
	fmt.Fprintln(os.Stderr, "gpucal: note:", printable(message))
}

// result prints value as JSON, or else the text, with its tabs aligned.
func (c *console) result(value any, text func(w io.Writer)) error {
	c.clear()
	var out bytes.Buffer
	var err error
	if c.json {
		encoder := json.NewEncoder(&out)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(value)
	} else if !c.quiet {
		table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
		text(table)
		err = table.Flush()
	}
	if err == nil {
		_, err = out.WriteTo(os.Stdout)
	}
	return err
}

// printable escapes the control characters that a name from a file could use
// to drive the terminal.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}
