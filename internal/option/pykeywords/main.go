// Command pykeywords writes the types of the Python package's keywords, from the table of options.
package main

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/gpucal/gpucal/internal/option"
	_ "github.com/gpucal/gpucal/internal/scores" // It adds the names of the scores to the table.
)

const header = `# Generated from internal/option by "make generate". Do not edit.
"""The keywords of each group of options. docs/cli.md and docs/regression.md describe them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypedDict

from gpucal._types import Data, Level, Path
`

var groups = []*option.Group{
	option.TextFormat, option.Resources, option.Batching, option.Reading, option.Labeling,
	option.Scoring, option.Guaranteeing, option.AllRows, option.Recording,
	option.Applying, option.RowColumns, option.Judging, option.Identifying, option.Comparing, option.Compared,
	option.Predictions, option.Intervals, option.IntervalLevels, option.IntervalFolds,
	option.IntervalRows, option.IntervalLevel, option.IntervalReport,
}

var types = map[option.Kind]string{
	option.Switch: "bool", option.Word: "str", option.Words: "Sequence[str]", option.Path: "Path",
	option.Integer: "int", option.Count: "int", option.Number: "float", option.Positive: "float",
	option.Numbers: "Sequence[float]", option.Size: "int | str",
	option.Level: "Level", option.Levels: "Level | Sequence[Level]", option.Column: "Data",
}

func typeOf(o *option.Option) string {
	switch {
	case o.PythonType != "":
		return o.PythonType
	case o.Choices != nil:
		return `Literal["` + strings.Join(o.AllChoices(), `", "`) + `"]`
	case o.Auto != "":
		return types[o.Kind] + ` | Literal["auto"]`
	}
	return types[o.Kind]
}

func main() {
	text := []byte(header)
	for _, g := range groups {
		text = fmt.Appendf(text, "\n\nclass %s(TypedDict, total=False):\n", g.Name)
		for _, o := range g.Options {
			text = fmt.Appendf(text, "    %s: %s | None\n", o.Keyword(), typeOf(o))
		}
	}
	if err := os.WriteFile(os.Args[1], text, 0o644); err != nil {
		log.Fatal(err)
	}
}
