package main

import (
	"fmt"
	"io"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

type version struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func currentVersion() version {
	v := version{"(unknown)", runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		v.Version = info.Main.Version
	}
	return v
}

func (v version) String() string { return fmt.Sprint("gpucal ", v.Version, " ", v.Go, " ", v.Platform) }

func versionCommand() *cobra.Command {
	var out console
	cmd := &cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs}
	out.add(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		v := currentVersion()
		return out.result(v, func(w io.Writer) { fmt.Fprintln(w, v) })
	}
	return cmd
}
