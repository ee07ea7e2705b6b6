package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file describes the small dense products, in which each lane is a cell.

func products(v vector) {
	addScaled(v)
	symmetric(v, 2)
	symmetric(v, 3)
}

// mix makes several rows at a time, so that each vector that it loads serves them all.
func mix(v vector) {
	v.function("mix", "func(dst []Row, weights []float64, src []Row)")
	dst, weights, src, left := base("dst"), base("weights"), base("src"), length("dst")
	stride := length("src")
	build.SHLQ(operand.U8(3), stride)
	// The sums of a block, its sources and one weight fill the registers: 16 in AVX2, 32 in AVX-512.
	wide := v.width / 16
	for _, block := range []struct{ rows, vectors int }{{6, wide}, {4, wide}, {3, wide}, {2, 4}, {1, 8}} {
		top, done := newLabel(), newLabel()
		build.Label(top)
		build.CMPQ(left, operand.I32(block.rows))
		build.JL(operand.LabelRef(done))
		part := counter()
		while(part, operand.I32(rowBytes), block.vectors*v.width, func() {
			mixBlock(v, block.rows, block.vectors, operand.Mem{Base: dst, Index: part, Scale: 1}, operand.Mem{Base: src, Index: part, Scale: 1}, weights, stride)
		})
		for range block.rows {
			build.ADDQ(stride, weights)
		}
		build.ADDQ(operand.I32(block.rows*rowBytes), dst)
		build.SUBQ(operand.I32(block.rows), left)
		build.JMP(operand.LabelRef(top))
		build.Label(done)
	}
	finish()
}

func mixBlock(v vector, rows, vectors int, dst, src operand.Mem, weights, stride reg.Register) {
	var sums []operand.Op
	for range rows * vectors {
		sums = append(sums, v.zero())
	}
	row, end, upper, lower := build.GP64(), build.GP64(), copyOf(weights), build.GP64()
	build.LEAQ(src, row)
	build.LEAQ(operand.Mem{Base: upper, Index: stride, Scale: 1}, end)
	build.LEAQ(operand.Mem{Base: end, Index: stride, Scale: 2}, lower)
	while(upper, end, 8, func() {
		var sources []operand.Op
		for k := range vectors {
			var source operand.Op = operand.Mem{Base: row, Disp: k * v.width}
			if rows > 1 {
				source = v.load(source)
			}
			sources = append(sources, source)
		}
		for i := range rows {
			at := operand.Mem{Base: []reg.Register{upper, lower}[i/3]}
			if i%3 > 0 {
				at.Index, at.Scale = stride, uint8(i%3)
			}
			weight := v.broadcast(at)
			for k, source := range sources {
				v.addProduct(sums[i*vectors+k], weight, source)
			}
		}
		build.ADDQ(operand.I32(rowBytes), row)
		build.ADDQ(operand.I32(8), lower)
	})
	for k, sum := range sums {
		v.store(dst.Offset(k/vectors*rowBytes+k%vectors*v.width), sum)
	}
}

func addScaled(v vector) {
	v.function("addScaledRows", "func(dst, src []Row, factor *Row)")
	dst, src, factor := base("dst"), base("src"), pointer("factor")
	while(counter(), length("dst"), 1, func() {
		for at := 0; at < rowBytes; at += v.width {
			sum := v.load(operand.Mem{Base: dst, Disp: at})
			v.addProduct(sum, v.load(operand.Mem{Base: factor, Disp: at}), operand.Mem{Base: src, Disp: at})
			v.store(operand.Mem{Base: dst, Disp: at}, sum)
		}
		build.ADDQ(operand.I32(rowBytes), dst)
		build.ADDQ(operand.I32(rowBytes), src)
	})
	finish()
}

func symmetric(v vector, dim int) {
	v.function(fmt.Sprint("symmetric", dim), "func(dst, matrix, vectors []Row)")
	entryAt := [2][3][3]int{{{0, 2}, {2, 1}}, {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}}}[dim-2]
	matrix, part := base("matrix"), counter()
	at := func(rows reg.Register, k int) operand.Mem {
		return operand.Mem{Base: rows, Index: part, Scale: 1, Disp: k * rowBytes}
	}
	while(part, operand.I32(rowBytes), v.width, func() {
		var entries []operand.Op
		for k := range dim * (dim + 1) / 2 {
			entries = append(entries, v.load(at(matrix, k)))
			// The next chunk's matrix follows in a table, in too many short streams for the processor to foresee.
			build.PREFETCHT1(at(matrix, k+dim*(dim+1)/2))
		}
		dst, vectors := base("dst"), base("vectors")
		while(counter(), length("vectors"), dim, func() {
			var components []operand.Op
			for a := range dim {
				components = append(components, v.load(at(vectors, a)))
			}
			for a := range dim {
				sum := v.mul(entries[entryAt[a][0]], components[0])
				for b := 1; b < dim; b++ {
					v.addProduct(sum, entries[entryAt[a][b]], components[b])
				}
				v.store(at(dst, a), sum)
			}
			build.ADDQ(operand.I32(dim*rowBytes), dst)
			build.ADDQ(operand.I32(dim*rowBytes), vectors)
		})
	})
	finish()
}
