package main

import "github.com/spf13/cobra"

func regressFitCommand() *cobra.Command { return &cobra.Command{Use: "fit"} }
