// Package kernels embeds the PTX of gpucal's CUDA kernels and describes their
// entry points. It serves the CUDA back end only, and is not a stable API.
package kernels

import (
	_ "embed" // for the PTX
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

// PTX is a module with every kernel, made from gpucal.cu by make ptx.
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

// Module returns a PTX module with this kernel alone, so that the driver compiles only what a job
// uses. It is empty if PTX has no such kernel.
func (k Kernel) Module() string {
	const opening, closing = ".visible .entry ", "\n}\n"
	_, rest, found := strings.Cut(PTX, opening+k.Name+"(")
	if !found {
		return ""
	}
	body, _, _ := strings.Cut(rest, closing)
	header, _, _ := strings.Cut(PTX, opening)

	var module strings.Builder
	for line := range strings.Lines(header) {
		if !strings.HasPrefix(line, ".") {
			continue
		}
		// Each shared array is declared as ".weak .shared .align 4 .b8 name[128];".
		declaration, _, isArray := strings.Cut(line, "[")
		name := declaration[strings.LastIndex(declaration, " ")+1:]
		if !isArray || strings.Contains(body, name) {
			module.WriteString(line)
		}
	}
	return module.String() + "\n" + opening + k.Name + "(" + body + closing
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

// Layout says where a batch lies.
type Layout struct {
	Type    int // the number of dtype.Float32, Float16 or BFloat16
	Classes int
	Address uint64 // of class 0 of row 0; a multiple of the element's size

	RowStride, ClassStride int64 // in elements; they may be 0 or negative
}

// quads returns the most quads that a row spans. A quad is four values. Where the classes are
// adjacent, quads start at multiples of four values in memory, so a row may start inside one.
func (l Layout) quads() int {
	size := uint64(2)
	if l.Type == int(dtype.Float32) {
		size = 4
	}
	var skew uint64
	if l.ClassStride == 1 {
		for row := range int64(4) {
			skew = max(skew, (l.Address/size+uint64(row*l.RowStride))%4)
		}
	}
	return (int(skew) + l.Classes + 3) / 4
}

// Plan is a row kernel and the way that it spreads rows over threads. The kernel depends only on
// the number of classes, and is correct for any layout of that width.
type Plan struct {
	Kernel
	Team     int // threads that share a row
	Overflow int // quads of a row that do not fit in registers
}

// ScoreFor returns the calibration kernel for a layout.
func ScoreFor(l Layout) Plan { return planFor(l, shape.score) }

// PredictFor returns the prediction kernel for a layout.
func PredictFor(l Layout) Plan { return planFor(l, shape.predict) }

func planFor(l Layout, kernel func(shape) Kernel) Plan {
	last := len(shapes) - 1
	for _, s := range shapes[:last] {
		if l.Classes <= 4*s.team*s.quads {
			return Plan{kernel(s), s.team, 0}
		}
	}
	s := shapes[last]
	return Plan{kernel(s), s.team, max(0, l.quads()-s.team*s.quads)}
}

// shape is a way to spread rows over threads.
type shape struct {
	team  int // threads that share a row
	quads int // that each keeps in registers
}

// shapes go from narrow rows to wide. The last takes any width.
var shapes = []shape{{1, 2}, {4, 2}, {8, 4}, {32, 8}, {256, 6}, {512, 11}}

var rowParams = []string{
	"data", "type", "rows", "classes", "row_stride", "class_stride",
	"first", "draws", "labels", "first_bad", "hits", "shared_quads",
	"weighting", "scale_bits", "check_sum", "score", "mode", "lambda_bits", "kreg", "key",
}

func (s shape) kernel(family string, params ...string) Kernel {
	name := fmt.Sprintf("%s_%dx%d", family, s.team, s.quads)
	return Kernel{name, max(128, s.team), slices.Concat(rowParams, params)}
}

func (s shape) score() Kernel { return s.kernel("score", "scores") }

func (s shape) predict() Kernel {
	return s.kernel("predict", "thresholds", "non_empty", "candidates", "scores", "sizes")
}

// The kernels that have no shape. DescribeRows and WriteMask take a warp for each row.
var (
	SetEnds    = Kernel{"set_ends", 1024, []string{"sizes", "rows"}}
	GatherSets = Kernel{"gather_sets", 256, []string{
		"candidates", "scores", "ends", "rows", "classes", "members", "member_scores",
	}}
	CountDigits  = Kernel{"count_digits", 256, []string{"scores", "n", "prefix", "known", "width", "counts"}}
	DescribeRows = Kernel{"describe_rows", 128, []string{
		"data", "type", "rows", "classes", "row_stride", "class_stride", "fingerprints", "tops",
	}}
	WriteMask = Kernel{"write_mask", 128, []string{
		"members", "ends", "rows", "classes", "mask", "row_stride", "class_stride",
	}}
)

// MaxDigitBits is the widest digit that CountDigits takes.
const MaxDigitBits = 11

// All returns every kernel.
func All() []Kernel {
	all := []Kernel{SetEnds, GatherSets, CountDigits, DescribeRows, WriteMask}
	for _, s := range shapes {
		all = append(all, s.score(), s.predict())
	}
	return all
}
