package scores

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gpucal/gpucal/internal/option"
)

// Score is a member of the score family.
type Score uint8

// The scores. kernels/contract.cuh uses the same numbers.
const (
	APS Score = iota
	LAC
	RAPS
	SAPS
	TopK
	Margin
)

// Definition is all that the rest of gpucal knows of a score. Its formula is in Rule.Value.
type Definition struct {
	Name string
	// Help says in a line what the score is.
	Help string
	// ByWeight says that a class's score needs only weights: neither its rank nor a random draw.
	ByWeight bool
	// Lambdas and KRegs are the values that tuning tries for each parameter. The first is the
	// default, and so wins a tie. They are nil for a score without that parameter.
	Lambdas []float64
	KRegs   []int
}

// Table has the definition of each Score.
var Table = []Definition{
	APS: {Name: "aps", Help: "the probability of the classes ranked higher, plus a share of its own"},
	LAC: {Name: "lac", Help: "one minus the class's probability", ByWeight: true},
	RAPS: {
		Name: "raps", Help: "aps, plus lambda for each rank past kreg",
		Lambdas: []float64{0.01, 0.001, 0.003, 0.03, 0.1, 0.2, 0.5},
		KRegs:   []int{5, 0, 1, 2, 3, 10, 20, 50},
	},
	SAPS: {
		Name: "saps", Help: "the top probability, plus lambda for each further rank",
		Lambdas: []float64{0.2, 0.02, 0.05, 0.1, 0.3, 0.4, 0.6, 1},
	},
	TopK:   {Name: "topk", Help: "the class's rank"},
	Margin: {Name: "margin", Help: "the largest other probability, minus the class's own", ByWeight: true},
}

// PAS names the prevalence-adjusted score. It needs a prior and is made from LAC on the host, so it is
// not in Table.
const PAS = "pas"

var pas = Definition{Name: PAS, Help: "minus the class's probability, divided by its prior", ByWeight: true}

func init() {
	option.Score.Choices = append(Names(), PAS)
	option.Mode.Choices = ModeNames
	option.Lambda.Default = lambdaDefaults()
}

func (s Score) String() string { return Table[s].Name }

// ByWeight reports whether the score needs neither a rank nor a random draw.
func (s Score) ByWeight() bool { return Table[s].ByWeight }

// Named returns the definition of a score, which is zero if there is none of that name.
func Named(name string) Definition {
	if name == PAS {
		return pas
	}
	if i := slices.IndexFunc(Table, func(d Definition) bool { return d.Name == name }); i >= 0 {
		return Table[i]
	}
	return Definition{}
}

// Names returns the names of the scores in Table.
func Names() []string { return NamesWith(func(Definition) bool { return true }) }

// NamesWith returns the names of the scores in Table that have some property.
func NamesWith(has func(Definition) bool) (names []string) {
	for _, d := range Table {
		if has(d) {
			names = append(names, d.Name)
		}
	}
	return names
}

// HasLambda reports whether the score has a rank term.
func (d Definition) HasLambda() bool { return d.Lambdas != nil }

// HasKReg reports whether the score's rank term exempts the first ranks.
func (d Definition) HasKReg() bool { return d.KRegs != nil }

// lambdaDefaults says in words what lambda is for each score that has it.
func lambdaDefaults() string {
	var each []string
	for _, name := range NamesWith(Definition.HasLambda) {
		each = append(each, fmt.Sprint(Named(name).Lambdas[0], " for ", name))
	}
	return strings.Join(each, ", ")
}
