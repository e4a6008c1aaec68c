// Package kernels embeds the PTX of gpucal's CUDA kernels and describes their
// entry points. It serves the CUDA back end only, and is not a stable API.
package kernels

import (
	_ "embed" // for the PTX
	"fmt"
	"slices"
)

// PTX is the module, made from gpucal.cu by make ptx.
//
//go:embed gpucal.ptx
var PTX string

// MinCapability is the oldest compute capability that can load the PTX, times 10.
const MinCapability = 75

// Kernel is an entry point.
type Kernel struct {
	Name   string
	Block  int      // threads
	Params []string // in order; each is 64 bits wide
}

// Args holds the arguments of a launch, by the names of the parameters.
type Args map[string]uint64

// Order returns the arguments in the kernel's order.
func (k Kernel) Order(args Args) ([]uint64, error) {
	ordered := make([]uint64, 0, len(k.Params))
	for _, name := range k.Params {
		if value, ok := args[name]; ok {
			ordered = append(ordered, value)
		}
	}
	if len(ordered) != len(k.Params) || len(ordered) != len(args) {
		return nil, fmt.Errorf("%s takes %v, not %v", k.Name, k.Params, args)
	}
	return ordered, nil
}

// Shape is a way to spread rows over threads.
type Shape struct {
	Team  int // threads that share a row
	Quads int // groups of four values that each keeps in registers
}

// Shapes go from narrow rows to wide. The last takes any width.
var Shapes = []Shape{{1, 2}, {4, 2}, {8, 4}, {32, 8}, {256, 6}, {512, 11}}

// ShapeFor returns the smallest shape for a width, and how many quads of a row
// it cannot keep in registers.
func ShapeFor(classes int) (shape Shape, overflow int) {
	// A row need not start on a quad's boundary. Depending on the width, up to three values of the
	// previous row share its first quad.
	quads := (classes + []int{0, 3, 2, 3}[classes%4] + 3) / 4
	for _, shape = range Shapes {
		if quads <= shape.Team*shape.Quads {
			break
		}
	}
	return shape, max(0, quads-shape.Team*shape.Quads)
}

var rowParams = []string{
	"data", "type", "rows", "classes", "first", "draws", "labels", "first_bad", "hits", "shared_quads",
	"weighting", "scale_bits", "check_sum", "score", "mode", "lambda_bits", "kreg", "key",
}

func (s Shape) kernel(family string, params ...string) Kernel {
	return Kernel{fmt.Sprintf("%s_%dx%d", family, s.Team, s.Quads), max(128, s.Team), slices.Concat(rowParams, params)}
}

// Score returns the shape's calibration kernel.
func (s Shape) Score() Kernel { return s.kernel("score", "scores") }

// Predict returns the shape's prediction kernel.
func (s Shape) Predict() Kernel {
	return s.kernel("predict", "thresholds", "non_empty", "candidates", "scores", "sizes")
}

// The kernels that have no shape.
var (
	SetEnds    = Kernel{"set_ends", 1024, []string{"sizes", "rows"}}
	GatherSets = Kernel{"gather_sets", 256, []string{
		"candidates", "scores", "ends", "rows", "classes", "members", "member_scores",
	}}
	CountDigits = Kernel{"count_digits", 256, []string{"scores", "n", "prefix", "known", "width", "counts"}}
)

// MaxDigitBits is the widest digit that CountDigits takes.
const MaxDigitBits = 11

// All returns every kernel.
func All() []Kernel {
	all := []Kernel{SetEnds, GatherSets, CountDigits}
	for _, s := range Shapes {
		all = append(all, s.Score(), s.Predict())
	}
	return all
}
