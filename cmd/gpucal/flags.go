package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gpucal/gpucal"
	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/input"
	"github.com/gpucal/gpucal/internal/scores"
)

// addFlags adds a flag for each option. It sets the option's field in target, which points to a
// struct of options.
func addFlags(cmd *cobra.Command, target any, options ...*option.Option) {
	cmd.Flags().SortFlags = false
	for _, o := range options {
		flag := cmd.Flags().VarPF(&flagValue{option: o, target: target}, o.Name, "", help(o))
		if o.Kind == option.Switch {
			flag.NoOptDefVal = "true"
		}
		if o.Choices != nil {
			complete := cobra.FixedCompletions(described(o), cobra.ShellCompDirectiveNoFileComp)
			_ = cmd.RegisterFlagCompletionFunc(o.Name, complete) // The flag exists.
		}
	}
}

// addGroups adds the flags of whole groups.
func addGroups(cmd *cobra.Command, target any, groups ...*option.Group) {
	for _, g := range groups {
		addFlags(cmd, target, g.Options...)
	}
}

// addOutput adds -o.
func addOutput(cmd *cobra.Command, path *string, usage string) {
	cmd.Flags().StringVarP(path, "output", "o", "", usage)
}

// addLabels adds --labels, whose values are all files or selectors.
func addLabels(cmd *cobra.Command, labels *[]string) {
	cmd.Flags().SortFlags = false
	cmd.Flags().StringArrayVar(labels, option.Labels.Name, nil, option.Labels.Help)
}

func help(o *option.Option) string {
	text := o.Help
	if o.Choices != nil {
		text += ": " + strings.Join(o.AllChoices(), ", ")
	}
	if o.Kind == option.Column && o != option.CompareUnits {
		text += ": a `column` beside the outputs, or FILE[:SELECTOR]"
	}
	if o.Default != "" {
		text += " (default " + o.Default + ")"
	}
	return text
}

// described returns an option's choices for the shell's completion, with a line on each score.
func described(o *option.Option) []cobra.Completion {
	choices := o.AllChoices()
	for i, choice := range choices {
		if about := scores.Named(choice).Help; o == option.Score && about != "" {
			choices[i] = cobra.CompletionWithDesc(choice, about)
		}
	}
	return choices
}

// flagValue is an option as a pflag.Value.
type flagValue struct {
	option *option.Option
	target any
	given  []string
}

// kindNames are what help shows for a flag's value, unless its own text has a word in backquotes.
var kindNames = map[option.Kind]string{
	option.Switch: "bool", option.Integer: "int", option.Number: "float", option.Numbers: "floats",
	option.Size: "size", option.Level: "decimal", option.Levels: "decimals",
}

func (v *flagValue) Type() string { return cmp.Or(kindNames[v.option.Kind], "string") }

// String returns the last value that was given.
func (v *flagValue) String() string {
	if len(v.given) == 0 {
		return ""
	}
	return v.given[len(v.given)-1]
}

func (v *flagValue) Set(text string) error {
	v.given = append(v.given, text)
	if v.option.Kind != option.Column {
		return v.option.Set(v.target, text)
	}
	in := beside(v.given...)
	if v.option.Name == option.Units.Name && text == "none" {
		in = gpucal.NoUnits()
	}
	*v.option.In(v.target).(*gpucal.Input) = in
	return nil
}

// beside turns the value of a column flag into an input. The value names a file, or else selects a
// column in the files of the model's outputs.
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
