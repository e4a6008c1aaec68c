package main

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal/internal/cpu"
	"github.com/gpucal/gpucal/internal/device"
	"github.com/gpucal/gpucal/internal/read/input"
)

func devicesCommand() *cobra.Command {
	var out console
	cmd := &cobra.Command{Use: "devices", Short: "List the devices, and say why any is unusable", Args: cobra.NoArgs}
	out.add(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		var found struct {
			CPU struct {
				Threads int      `json:"threads"`
				ISA     []string `json:"isa"`
			} `json:"cpu"`
			CUDA device.Inventory `json:"cuda"`
		}
		found.CPU.Threads, found.CPU.ISA, found.CUDA = runtime.GOMAXPROCS(0), cpu.Names(), device.List()
		return out.result(found, func(w io.Writer) {
			fmt.Fprintf(w, "cpu\tusable\t%d threads; %s\n", found.CPU.Threads, strings.Join(found.CPU.ISA, ", "))
			if found.CUDA.Problem != "" {
				fmt.Fprintf(w, "cuda\tunusable\t%s\n", printable(found.CUDA.Problem))
			}
			for _, g := range found.CUDA.Devices {
				if !g.Usable {
					fmt.Fprintf(w, "%s\tunusable\t%s\n", g.Device, printable(g.Problem))
					continue
				}
				fmt.Fprintf(w, "%s\tusable\t%s; %s; compute capability %s; driver for CUDA %s\n",
					g.Device, printable(g.Name), humanize.IBytes(uint64(g.Memory)), g.Capability, found.CUDA.Driver)
			}
		})
	}
	return cmd
}

// arrangeHandOver passes a command with --device cuda to the gpucal-cuda program. With --device
// auto, it lets the library hand over later, once the job's size is known.
func arrangeHandOver(cmd *cobra.Command) error {
	flag := cmd.Flags().Lookup("device")
	if flag == nil || device.Linked {
		return nil
	}
	choice, err := device.Parse(flag.Value.String())
	switch {
	case err != nil:
		return usageError(err.Error())
	case choice.CUDA:
		return device.Unusable(device.Exec(choice.Ordinal))
	case choice.Auto && !slices.ContainsFunc(os.Args[1:], isPipe):
		device.HandOver = func() error { return device.Exec(-1) }
	}
	return nil
}

// isPipe reports whether an argument may name an input that cannot be read twice.
func isPipe(arg string) bool {
	if _, value, ok := strings.Cut(arg, "="); ok && strings.HasPrefix(arg, "-") {
		arg = value
	}
	return input.IsPipe(arg)
}
