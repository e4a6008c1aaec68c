package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/front/benchmark"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/scores"
)

type benchRun struct {
	console
	labels        []string
	opts          gpucal.Options
	rows          []int64
	classes       []int
	repeats       int
	devices       []benchmark.Device
	GPU           *device.GPU       `json:"gpu"`
	WhyWithoutGPU string            `json:"gpu_problem,omitempty"`
	Cases         []*benchmark.Case `json:"cases"`
}

func benchCommand() *cobra.Command {
	var b benchRun
	cmd := &cobra.Command{
		Use:   "bench [OUTPUTS... --labels LABELS]",
		Short: "Compare the CPU and the GPU, on your file or on a grid of sizes",
		Example: "  gpucal bench --rows 100000,1000000 --classes 10,1000\n" +
			"  gpucal bench logits.npy --labels labels.npy --json",
	}
	f := cmd.Flags()
	f.Int64SliceVar(&b.rows, "rows", []int64{10_000, 200_000}, "rows of the grid")
	f.IntSliceVar(&b.classes, "classes", []int{10, 100, 1000}, "classes of the grid")
	f.IntVar(&b.repeats, "repeats", 3, "timed runs of each")
	addLabels(cmd, &b.labels)
	addFlags(cmd, &b.opts, option.Score, option.PriorFile)
	for _, g := range append([]*option.Group{option.Labeling}, passGroups...) {
		// Here --classes is a number.
		addFlags(cmd, &b.opts, slices.DeleteFunc(slices.Clone(g.Options), func(o *option.Option) bool {
			return o == option.Classes
		})...)
	}
	b.add(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case b.repeats < 1 || slices.Min(b.rows) < 1 || slices.Max(b.rows) > 1<<36:
			return usageError("--repeats must be positive, and --rows from 1 to 2^36")
		case slices.Min(b.classes) < 2 || slices.Max(b.classes) > scores.MaxClasses:
			return usageError(fmt.Sprint("--classes must be from 2 to ", scores.MaxClasses))
		case len(args) > 0 && (f.Changed("rows") || f.Changed("classes")):
			return usageError("--rows and --classes describe the grid, so they do not go with a file")
		case slices.ContainsFunc(slices.Concat(args, b.labels), isPipe):
			return usageError("bench reads its input many times, so it must be a file and not a pipe")
		}
		if err := b.chooseDevices(); err != nil {
			return err
		}
		var err error
		if len(args) > 0 {
			err = b.compare(cmd.Context(), args, b.labels)
		} else {
			err = b.grid(cmd.Context())
		}
		if err == nil {
			err = b.result(&b, b.print)
		}
		differs := func(c *benchmark.Case) bool { return c.Equal != nil && !*c.Equal }
		if err == nil && slices.ContainsFunc(b.Cases, differs) {
			return errors.New("the devices gave different results; use --device cpu, and please report this as a bug")
		}
		return err
	}
	return cmd
}

func (b *benchRun) chooseDevices() error {
	b.devices = []benchmark.Device{{Name: "cpu"}}
	choice, err := device.Parse(b.opts.Device)
	switch {
	case err != nil:
		return usageError(err.Error())
	case !choice.Auto && !choice.CUDA:
		return nil
	case device.Linked:
		b.GPU, err = device.List().Pick(choice.Ordinal)
	default:
		err = device.Exec(choice.Ordinal)
	}
	if err == nil {
		b.devices = append(b.devices, benchmark.Device{Name: b.GPU.Device, Untimed: b.GPU.Emulated()})
		return nil
	}
	b.WhyWithoutGPU = err.Error()
	if choice.CUDA {
		return device.Unusable(err)
	}
	return nil
}

func (b *benchRun) compare(ctx context.Context, outputs, labels []string) error {
	c, err := benchmark.Compare(ctx, gpucal.Files(outputs...), gpucal.Files(labels...), b.opts, b.devices, b.repeats)
	b.Cases = append(b.Cases, c)
	return err
}

func (b *benchRun) grid(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "gpucal-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	logits, labels := filepath.Join(dir, "logits.npy"), filepath.Join(dir, "labels.npy")
	b.opts.Reading = gpucal.Reading{Kind: gpucal.Logits}
	for _, classes := range b.classes {
		for _, rows := range b.rows {
			if err := benchmark.Synthesize(ctx, logits, labels, rows, classes); err != nil {
				return err
			}
			if err := b.compare(ctx, []string{logits}, []string{labels}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *benchRun) print(w io.Writer) {
	fmt.Fprintln(w, "rows\tclasses\tdevice\twork\tseconds\tGB/s\tread\tcopy\tkernel\tselection\tequal")
	for _, c := range b.Cases {
		equal := "-"
		if c.Equal != nil {
			equal = fmt.Sprint(*c.Equal)
		}
		results := slices.Clone(c.Results)
		if c.Resident != nil {
			results = append(results, *c.Resident)
			results[len(results)-1].Device += " resident"
		}
		for _, r := range results {
			for i, run := range []*benchmark.Run{r.Calibrate, r.Predict} {
				figures := "-\t-\t-\t-\t-\t-"
				if run != nil {
					figures = fmt.Sprintf("%.4f\t%.2f\t%.4f\t%.4f\t%.4f\t%.4f",
						run.Seconds, run.GBPerS, run.Read, run.Copy, run.Kernel, run.Selection)
				}
				stage := []string{"calibrate", "predict"}[i]
				fmt.Fprintf(w, "%d\t%d\t%s\t%s\t%s\t%s\n", c.Rows, c.Classes, r.Device, stage, figures, equal)
			}
		}
	}
	fmt.Fprintln(w, "\nSeconds are end to end. "+
		"The phases are summed over lanes that overlap, so they can add up to more.")
	for _, c := range b.Cases {
		if c.ResidentProblem != "" {
			fmt.Fprintf(w, "%d x %d has no resident case: %s.\n", c.Rows, c.Classes, printable(c.ResidentProblem))
		}
	}
	if b.WhyWithoutGPU != "" {
		fmt.Fprintf(w, "No GPU took part: %s.\n", printable(b.WhyWithoutGPU))
	} else if b.GPU != nil && b.GPU.Emulated() {
		fmt.Fprintf(w, "%s is emulated, so its results are checked but not timed.\n", b.GPU.Device)
	}
}
