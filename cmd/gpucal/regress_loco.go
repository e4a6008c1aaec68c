package main

import "github.com/spf13/cobra"

func regressLOCOCommand() *cobra.Command { return &cobra.Command{Use: "loco"} }
