package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const sliceRows = 16

// eachSlice emits the loop over the slices of the rows of the vector named rows. body gets the first row of
// a slice, and a function that emits the loop over its columns.
func eachSlice(rows string, body func(row reg.Register, eachColumn func(func(entry reg.Register)))) {
	start, row := base("start"), counter()
	while(row, length(rows), sliceRows, func() {
		body(row, func(column func(reg.Register)) {
			entry, end := build.GP64(), build.GP64()
			for k, r := range []reg.GPVirtual{entry, end} {
				build.MOVLQSX(operand.Mem{Base: start, Disp: 4 * k}, r)
				build.SHLQ(operand.U8(4), r)
			}
			while(entry, end, sliceRows, func() { column(entry) })
		})
		build.ADDQ(operand.U8(4), start)
	})
}

func indices(cols, entry reg.Register, lane int) operand.Mem {
	return operand.Mem{Base: cols, Index: entry, Scale: 4, Disp: 4 * lane}
}

func sliced(v vector) {
	v.generic("sliced", "func(y []T, start, cols []int32, values, x, u, v []T, w *[3]T)")
	y, cols, values, x, terms := base("y"), base("cols"), base("values"), base("x"), []reg.Register{base("u"), base("v")}
	var weights []operand.Op
	w := pointer("w")
	for k := range 3 {
		weights = append(weights, v.broadcast(operand.Mem{Base: w, Disp: k * v.size}))
	}
	eachSlice("y", func(row reg.Register, eachColumn func(func(reg.Register))) {
		var sums []operand.Op
		for range sliceRows / v.lanes() {
			sums = append(sums, v.zero())
		}
		eachColumn(func(entry reg.Register) {
			for g, sum := range sums {
				v.addProduct(sum, v.gather(x, indices(cols, entry, g*v.lanes()), v.width == 64), v.at(values, entry).Offset(g*v.width))
			}
		})
		for g, sum := range sums {
			result := v.mul(weights[0], sum)
			for k, term := range terms {
				v.addProduct(result, weights[k+1], v.at(term, row).Offset(g*v.width))
			}
			v.store(v.at(y, row).Offset(g*v.width), result)
		}
	})
	finish()
}

func slicedExact(v vector) {
	v.generic("slicedExact", "func(q []float64, start, cols []int32, values, sums []float64, x, own []T) float64")
	d, half := v.double(), v.half()
	q, cols, values, rowSums, x, own := base("q"), base("cols"), base("values"), base("sums"), base("x"), base("own")
	product := d.zero()
	eachSlice("q", func(row reg.Register, eachColumn func(func(reg.Register))) {
		var sums, centres []operand.Op
		for g := range sliceRows / d.lanes() {
			centre := v.widen(v.at(own, row).Offset(g * half.width))
			centres, sums = append(centres, centre), append(sums, d.mul(centre, d.at(rowSums, row).Offset(g*d.width)))
		}
		eachColumn(func(entry reg.Register) {
			for g, sum := range sums {
				neighbour := v.widen(half.gather(x, indices(cols, entry, g*d.lanes()), v.width == 64))
				d.addProduct(sum, d.sub(neighbour, centres[g]), d.at(values, entry).Offset(g*d.width))
			}
		})
		for g, sum := range sums {
			d.store(d.at(q, row).Offset(g*d.width), sum)
			d.addProduct(product, sum, centres[g])
		}
	})
	d.returnTotal(product)
}

