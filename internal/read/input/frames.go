package input

import (
	"fmt"
	"slices"

	"github.com/gpucal/gpucal/internal/option"
	"github.com/gpucal/gpucal/internal/read/dtype"
	"github.com/gpucal/gpucal/internal/read/format"
)

// A frame is a table in memory. It is planned as a file is, but has no FILE:SELECTOR: its user
// selects columns before passing it. This file has what follows from that.

// frameShards returns a shard for each frame of a request.
func frameShards(r *Request) (shards []shard) {
	for i, frame := range r.Ref.frames {
		name := r.Noun
		if len(r.Ref.frames) > 1 {
			name = fmt.Sprintf("%s[%d]", name, i)
		}
		shards = append(shards, shard{path: name, frame: frame})
	}
	return shards
}

// inFrame is the spelling for a frame that is not that of the outputs.
func inFrame(column string) string { return fmt.Sprintf("frame[%q]", column) }

// toPick returns how to say which columns are the outputs. forFile is the advice for a file.
func (c *chooser) toPick(forFile string, args ...any) string {
	if !c.frame {
		return fmt.Sprintf(forFile, args...)
	}
	return fmt.Sprintf("pass only the columns of the outputs, as frame[[...]], "+
		"or list the class columns in %v", option.Classes)
}

// toAdd returns how to have a column that was left out taken for a class.
func (c *chooser) toAdd() string {
	if c.frame {
		return fmt.Sprintf("list all the class columns in %v", option.Classes)
	}
	return fmt.Sprintf("pick the columns with %s:FROM-TO", c.name)
}

// wholeSide returns all the columns of a frame that was given for one role, if they can make its
// matrix: features, or one-hot labels.
func (c *chooser) wholeSide(r *Request) []int {
	columns := c.free(func(f *format.Field) bool { return f.Type != dtype.Text && len(f.Shape) == 1 })
	fits := r.Role == Numbers && r.Wide || r.Role == ClassIDs || r.Role == Labels && len(columns) == c.Classes
	if !c.frame || !fits || len(columns) != len(c.Fields()) {
		return nil
	}
	return columns
}

// wholeFrame returns all the columns of a frame of classes whose names happen to end in numbers,
// such as A1, A2, B1, B2. In a file those are rival families, and a selector settles it.
func (c *chooser) wholeFrame() (columns []int, warning string) {
	if !c.frame {
		return nil, ""
	}
	fields := c.Fields()
	columns = c.free(isFloat)
	if slices.ContainsFunc(columns, func(i int) bool { return len(fields[i].Shape) > 1 }) {
		return nil, ""
	}
	if len(columns) == 0 || positions(headers(fields, columns)) != nil {
		return nil, ""
	}
	families := c.families(columns)
	if len(families) == 0 || c.classColumns(columns) != nil {
		return nil, ""
	}
	width := max(c.Classes, len(c.Names))
	for _, family := range families {
		for _, i := range family {
			prefix, index, _ := splitIndex(fields[i].Name)
			numbersClasses := index == 0 || prefix == "" || quantity.MatchString(prefix+"_")
			if len(family) == width || numbersClasses && len(columns) != width {
				return nil, ""
			}
		}
	}
	if slices.ContainsFunc(columns, func(i int) bool { return isFigure(fields[i].Name) }) {
		return nil, ""
	}
	if width == 0 {
		warning = fmt.Sprintf("%s: all of %s are taken for classes; to settle which are, list them in %v",
			c.name, describe(fields, columns), option.Classes)
	}
	return columns, warning
}
