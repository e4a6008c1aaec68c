package cpu

import "golang.org/x/sys/cpu"

func vectorKernels() []*kernels {
	// Every processor with AVX2 and FMA also has F16C, which x/sys/cpu does not report.
	x86 := &cpu.X86
	if !x86.HasAVX2 || !x86.HasFMA || !x86.HasBMI2 || !x86.HasPOPCNT {
		return nil
	}
	if x86.HasAVX512F && x86.HasAVX512DQ && x86.HasAVX512BW && x86.HasAVX512VL {
		return []*kernels{&avx512, &avx2}
	}
	return []*kernels{&avx2}
}

var avx2 = kernels{
	name:         "avx2",
	topLogit:     topLogitAVX2,
	topProb:      topProbAVX2,
	sumAbove:     sumAboveAVX2,
	find:         findAVX2,
	weighExp:     weighExpAVX2,
	weighDirect:  weighDirectAVX2,
	massFrom:     massFromAVX2,
	toPlanes:     toPlanesAVX2,
	toRows:       toRowsAVX2,
	between:      betweenAVX2,
	countGreater: countGreaterAVX2,
	log2:         log2AVX2,
	fingerprint:  fingerprintAVX2,
	fromFloat16:  fromFloat16AVX2,
	fromBFloat16: fromBFloat16AVX2,
	fromFloat64:  fromFloat64AVX2,
	scaling:      scalingKernels{affine: affineAVX2, exponentials: exponentialsAVX2},
	countLimit:   320,
	planes: &planeKernels{
		tops:           planeTopsAVX2,
		anyOutside:     anyOutsideAVX2,
		seconds:        planeSecondsAVX2,
		weighExp:       weighPlanesExpAVX2,
		weighDirect:    weighPlanesDirectAVX2,
		start:          startTallyAVX2,
		add:            addPlanesAVX2,
		fold:           foldTallyAVX2,
		peel:           peelAVX2,
		uniforms:       uniformsAVX2,
		adaptive:       adaptiveAVX2,
		leastAmbiguous: leastAmbiguousAVX2,
		finish:         finishScoresAVX2,
	},
}

var avx512 = kernels{
	name:         "avx512",
	topLogit:     topLogitAVX512,
	topProb:      topProbAVX512,
	sumAbove:     sumAboveAVX512,
	find:         findAVX512,
	weighExp:     weighExpAVX512,
	weighDirect:  weighDirectAVX512,
	massFrom:     massFromAVX512,
	toPlanes:     toPlanesAVX2,
	toRows:       toRowsAVX2,
	between:      betweenAVX512,
	countGreater: countGreaterAVX512,
	log2:         log2AVX512,
	fingerprint:  fingerprintAVX512,
	fromFloat16:  fromFloat16AVX512,
	fromBFloat16: fromBFloat16AVX512,
	fromFloat64:  fromFloat64AVX512,
	scaling:      scalingKernels{affine: affineAVX512, exponentials: exponentialsAVX512},
	countLimit:   320,
	planes: &planeKernels{
		tops:           planeTopsAVX512,
		anyOutside:     anyOutsideAVX512,
		seconds:        planeSecondsAVX512,
		weighExp:       weighPlanesExpAVX512,
		weighDirect:    weighPlanesDirectAVX512,
		start:          startTallyAVX512,
		add:            addPlanesAVX512,
		fold:           foldTallyAVX512,
		peel:           peelAVX512,
		uniforms:       uniformsAVX512,
		adaptive:       adaptiveAVX512,
		leastAmbiguous: leastAmbiguousAVX512,
		finish:         finishScoresAVX512,
	},
}
