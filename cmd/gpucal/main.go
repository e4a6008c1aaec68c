// Command gpucal calibrates a classifier's saved outputs and makes conformal
// prediction sets. See docs/cli.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
)

// Exit codes.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

func main() {
	option.SpellFor(option.CommandLine)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, func() {
		// A run stops within one batch, unless it is blocked on a pipe.
		stop()
		time.Sleep(time.Second)
		os.Exit(interrupted())
	})
	os.Exit(run(ctx, os.Args[1:]))
}

func interrupted() int {
	fmt.Fprintln(os.Stderr, "gpucal: interrupted; no output file was changed")
	return exitInterrupted
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "gpucal",
		Short:         "Conformal prediction sets from a model's saved outputs",
		SilenceErrors: true,
		SilenceUsage:  true,
		Version:       currentVersion().String(),
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(suggestFlag)
	root.AddCommand(calibrateCommand(), predictCommand(), evaluateCommand(), pValuesCommand(),
		compareCommand(), scoreCommand(), mergeCommand(), planCommand(), regressCommand(),
		devicesCommand(), benchCommand(), versionCommand())
	return root
}

func run(ctx context.Context, args []string) int {
	root := rootCommand()
	root.SetArgs(args)

	// Whatever cobra refuses before this hook is bad usage.
	parsed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		parsed = err == nil
		if !parsed {
			return err
		}
		return arrangeHandOver(cmd)
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if ctx.Err() != nil {
		return interrupted()
	}
	fmt.Fprintln(os.Stderr, "gpucal:", printable(err.Error()))
	_, badOption := errors.AsType[*gpucal.OptionError](err)
	if _, misused := errors.AsType[usageError](err); misused || badOption || !parsed {
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
		return exitUsage
	}
	return exitFailure
}

// usageError is a misuse that only shows once the flags are parsed.
type usageError string

func (e usageError) Error() string { return string(e) }

// needs checks that there are at least as many arguments as names.
func needs(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) < len(names) {
			return fmt.Errorf("%s is missing", names[len(args)])
		}
		return nil
	}
}
