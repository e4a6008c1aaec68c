package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// suggestFlag adds the nearest flag to the error for one that does not exist.
func suggestFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	typed := unknown.GetSpecifiedName()
	if letters := unknown.GetSpecifiedShortnames(); letters != "" { // as in -labels
		typed, _, _ = strings.Cut(letters, "=")
	}
	typed = strings.ReplaceAll(strings.ToLower(typed), "_", "-")
	nearest, least := "", 1+max(1, min(3, len(typed)/2))
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		distance := levenshtein.ComputeDistance(typed, f.Name)
		if len(typed) >= 3 && (strings.Contains(f.Name, typed) || strings.HasPrefix(typed, f.Name)) {
			distance = min(distance, 1)
		}
		if distance < least && !f.Hidden {
			nearest, least = f.Name, distance
		}
	})
	if nearest == "" {
		return err
	}
	return fmt.Errorf("%w; did you mean --%s?", err, nearest)
}
