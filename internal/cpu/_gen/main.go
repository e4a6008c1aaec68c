// Command _gen writes the AVX2 and AVX-512 kernels of package cpu. Each kernel
// is described once, over the few operations in which the two differ.
package main

import "github.com/mmcloughlin/avo/build"

func main() {
	for _, x := range []isa{{name: "AVX2", lanes: 8}, {name: "AVX512", lanes: 16}} {
		x.top("topLogit", false)
		x.top("topProb", true)
		x.sumAbove()
		x.weigh("weighExp", x.exp)
		x.weigh("weighDirect", x.direct)
		x.planeKernels()
		x.formulas()
		x.massFrom()
		x.find()
		x.between()
		x.countGreater()
		x.log2()
		x.widen()
		x.fingerprint()
		x.scalingKernels()
		if !x.wide() {
			x.transposers()
		}
	}
	build.Generate()
}
