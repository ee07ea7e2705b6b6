package kernels

import "github.com/klauspost/cpuid/v2"

//go:generate go run -C gen . -out ../vector_amd64.s -stubs ../vector_amd64.go -pkg kernels

func vectorSets() []*instructionSet {
	encode := encodeOps{base64AVX2, sumBytesAVX2, nineBitWordsAVX2}
	return []*instructionSet{
		{
			name: "avx2", supported: cpuid.CPU.Supports(cpuid.AVX2, cpuid.FMA3),
			single: Ops[float32]{
				Sliced: sliced32AVX2, SlicedExact: slicedExact32AVX2,
				Stencil: stencil32AVX2, StencilExact: stencilExact32AVX2,
				Gathered: gathered[float32], Advance: advance32AVX2, Narrow: narrow32AVX2, Dot: dot32AVX2, Turn: turn32AVX2,
				LatticeOps: LatticeOps[float32]{
					Decimated: decimated32AVX2, Interleaved: interleaved32AVX2,
					Listed: listed32AVX2, ListedExact: listedExact32AVX2,
				},
			},
			double: Ops[float64]{
				Sliced: sliced64AVX2, SlicedExact: slicedExact64AVX2,
				Stencil: stencil64AVX2, StencilExact: stencilExact64AVX2,
				Gathered: gathered[float64], Advance: advance64AVX2, Narrow: narrow64AVX2, Dot: dot64AVX2, Turn: turn64AVX2,
				LatticeOps: LatticeOps[float64]{
					Decimated: decimated64AVX2, Interleaved: interleaved64AVX2,
					Listed: listed64AVX2, ListedExact: listedExact64AVX2,
				},
			},
			gradients: [2]func(*Simplices){gradients2AVX2, gradients3AVX2},
			stiffness: [2]func(*[6]Row, *Simplices, *[6]Row){stiffness2AVX2, stiffness3AVX2},
			mix:       mixAVX2,
			encode:    encode,
			rows: rowOps{
				add: addRowsAVX2, sub: subRowsAVX2, mul: mulRowsAVX2, div: divRowsAVX2, max: maxRowsAVX2,
				sqrt: sqrtRowAVX2, addDot: addDotRowsAVX2, subDot: subDotRowsAVX2,
				pick: pickRowsAVX2, deposit: depositRowsAVX2, addScaled: addScaledRowsAVX2,
				pickRuns: pickRunsAVX2, depositRuns: depositRunsAVX2,
				symmetric: [2]func(dst, matrix, vectors []Row){symmetric2AVX2, symmetric3AVX2},
			},
		},
		{
			name: "avx512", supported: cpuid.CPU.Supports(cpuid.AVX512F, cpuid.AVX512DQ, cpuid.AVX512VL, cpuid.BMI2),
			single: Ops[float32]{
				Sliced: sliced32AVX512, SlicedExact: slicedExact32AVX512,
				Stencil: stencil32AVX512, StencilExact: stencilExact32AVX512,
				Gathered: gathered[float32], Advance: advance32AVX512, Narrow: narrow32AVX512, Dot: dot32AVX512, Turn: turn32AVX512,
				LatticeOps: LatticeOps[float32]{
					Decimated: decimated32AVX512, Interleaved: interleaved32AVX512,
					Listed: listed32AVX2, ListedExact: listedExact32AVX2,
				},
			},
			double: Ops[float64]{
				Sliced: sliced64AVX512, SlicedExact: slicedExact64AVX512,
				Stencil: stencil64AVX512, StencilExact: stencilExact64AVX512,
				Gathered: gathered[float64], Advance: advance64AVX512, Narrow: narrow64AVX512, Dot: dot64AVX512, Turn: turn64AVX512,
				LatticeOps: LatticeOps[float64]{
					Decimated: decimated64AVX512, Interleaved: interleaved64AVX512,
					Listed: listed64AVX2, ListedExact: listedExact64AVX2,
				},
			},
			gradients: [2]func(*Simplices){gradients2AVX512, gradients3AVX512},
			stiffness: [2]func(*[6]Row, *Simplices, *[6]Row){stiffness2AVX512, stiffness3AVX512},
			mix:       mixAVX512,
			encode:    encode,
			rows: rowOps{
				add: addRowsAVX512, sub: subRowsAVX512, mul: mulRowsAVX512, div: divRowsAVX512, max: maxRowsAVX512,
				sqrt: sqrtRowAVX512, addDot: addDotRowsAVX512, subDot: subDotRowsAVX512,
				pick: pickRowsAVX512, deposit: depositRowsAVX512, addScaled: addScaledRowsAVX512,
				pickRuns: pickRunsAVX512, depositRuns: depositRunsAVX512,
				symmetric: [2]func(dst, matrix, vectors []Row){symmetric2AVX512, symmetric3AVX512},
			},
		},
	}
}
