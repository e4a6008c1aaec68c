package kernels

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gpucal/gpucal/internal/read/dtype"
)

func TestEntryPointsMatchThePTX(t *testing.T) {
	var got, want []string
	entry := regexp.MustCompile(`(?s)\.entry (\w+)\((.*?)\)\s*\.maxntid (\d+)`)
	for _, m := range entry.FindAllStringSubmatch(PTX, -1) {
		params, wide := strings.Count(m[2], ".param "), strings.Count(m[2], ".param .u64 ")
		got = append(got, fmt.Sprint(m[1], " ", m[3], " ", params, " ", wide))
	}
	for _, k := range All() {
		want = append(want, fmt.Sprint(k.Name, " ", k.Block, " ", len(k.Params), " ", len(k.Params)))
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("name, block, parameters and 64-bit parameters:\nthe PTX has  %q\nthe host has %q", got, want)
	}
	if header := fmt.Sprintf(".version 7.0\n.target sm_%d\n", MinCapability); !strings.Contains(PTX, header) {
		t.Errorf("the PTX lacks %q", header)
	}
}

// The PTX keeps no names, so their order is checked against the sources.
func TestParameterNamesMatchTheSources(t *testing.T) {
	var source string
	for _, name := range []string{"gpucal.cu", "compact.cuh", "describe.cuh", "select.cuh"} {
		data, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		source += strings.ReplaceAll(string(data), "\\\n", " ")
	}
	shared := regexp.MustCompile(`#define ROW_PARAMETERS (.*)`).FindStringSubmatch(source)[1]
	for _, k := range All() {
		name := regexp.MustCompile(`\d+x\d+`).ReplaceAllString(k.Name, "##SIZE##x##QUADS")
		list := regexp.MustCompile(name + `\(([^)]*)\)`).FindStringSubmatch(source)[1]
		var got []string
		expanded := strings.Replace(list, "ROW_PARAMETERS", shared, 1) + ","
		for _, m := range regexp.MustCompile(`(\w+),`).FindAllStringSubmatch(expanded, -1) {
			got = append(got, m[1])
		}
		if !slices.Equal(got, k.Params) {
			t.Errorf("%s takes %v, but the host passes %v", k.Name, got, k.Params)
		}
	}
}

// Arithmetic must name its rounding, or ptxas may fuse it, and nothing may be
// approximate or flush subnormals.
var exactOperation = regexp.MustCompile(`^(` +
	`(add|sub|mul|div)\.rn\.f(32|64)|add\.rm\.f32|fma\.rn\.f32|(min|max)\.f32|` +
	`(mov|selp)\.f(32|64)|setp\.[a-z]{2,3}\.f(32|64)|` +
	`(ld|st)(\.(global|shared|param|nc|v2|v4))*\.f(32|64)|` +
	`cvt\.(rzi\.u64\.f32|f32\.f16|rn\.f32\.(s32|f64)|rn\.f64\.[su](32|64)))$`)

func inexactOperations(ptx string) (found []string) {
	instruction := regexp.MustCompile(`(?m)^\s*(?:@!?%p\d+\s+)?([a-z][\w.]*\.b?f\d+[\w.]*)\s`)
	for _, m := range instruction.FindAllStringSubmatch(ptx, -1) {
		if !exactOperation.MatchString(m[1]) {
			found = append(found, m[1])
		}
	}
	return found
}

func TestPTXKeepsTheNumericalContract(t *testing.T) {
	if found := inexactOperations(PTX); len(found) > 0 {
		t.Errorf("the PTX has %v", slices.Compact(slices.Sorted(slices.Values(found))))
	}
	for _, op := range []string{
		"mul.f32", "add.rn.ftz.f32", "ex2.approx.f32", "div.full.f32",
		"fma.rn.f64", "atom.global.add.f32", "@%p1 add.f64",
	} {
		if len(inexactOperations("\t"+op+" \t%f1, %f2;\n")) != 1 {
			t.Errorf("%s would not be noticed", op)
		}
	}
}

func TestRowsAreLoadedAsVectors(t *testing.T) {
	for _, s := range shapes {
		for _, k := range []Kernel{s.score(), s.predict()} {
			for _, load := range []string{"ld.global.v4.f32", "ld.global.u64"} {
				if n := strings.Count(k.Module(), load); n < s.quads {
					t.Errorf("%s has %d of %s for %d quads", k.Name, n, load, s.quads)
				}
			}
		}
	}
}

func TestEveryRowFitsItsPlan(t *testing.T) {
	for classes := 2; classes < 30_000; classes++ {
		offset, stride := classes/4%4, classes+classes/16%4
		plan := ScoreFor(Layout{int(dtype.Float16), classes, uint64(256 + 2*offset), int64(stride), 1})
		_, suffix, _ := strings.Cut(plan.Name, "x")
		held, err := strconv.Atoi(suffix)
		if err != nil {
			t.Fatal(err)
		}
		for row := range 4 {
			values := classes
			if plan.Team == 512 { // The others read a row by element if it would not fit otherwise.
				values += (offset + row*stride) % 4
			}
			if values > 4*(plan.Team*held+plan.Overflow) || plan.Overflow > 0 && plan.Team != 512 {
				t.Fatalf("row %d of width %d spans %d values, but gets %s and %d more quads",
					row, classes, values, plan.Name, plan.Overflow)
			}
		}
	}
}

func TestAModuleHasOneKernelAndItsArrays(t *testing.T) {
	array := regexp.MustCompile(`_Z\w+|dynamic_shared`)
	for _, k := range All() {
		module := k.Module()
		if !strings.HasPrefix(module, ".version ") || strings.Count(module, ".entry ") != 1 ||
			!strings.Contains(module, ".entry "+k.Name+"(") ||
			strings.Count(module, "{") != strings.Count(module, "}") {
			t.Errorf("the module of %s is not that kernel alone", k.Name)
		}
		for _, name := range array.FindAllString(module, -1) {
			if !strings.Contains(module, ".b8 "+name+"[") || strings.Count(module, name) < 2 {
				t.Errorf("the module of %s does not both declare and use %s", k.Name, name)
			}
		}
	}
}

func TestOrderRefusesOtherNames(t *testing.T) {
	if got, err := SetEnds.Order(Args{"rows": 2, "sizes": 1}); err != nil || !slices.Equal(got, []uint64{1, 2}) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, args := range []Args{{"rows": 2}, {"rows": 2, "size": 1}, {"rows": 2, "sizes": 1, "more": 0}} {
		if _, err := SetEnds.Order(args); err == nil {
			t.Errorf("%v passed", args)
		}
	}
}
