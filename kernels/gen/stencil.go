package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// unroll is the number of vectors that share one reading of a tap.
const unroll = 4

// patchWalk emits the loops over a Patch and its taps.
type patchWalk struct {
	row, point reg.GPVirtual
}

// walk covers each row with runs of whole vectors of the given lanes, and then with a run whose last is masked.
// body gets the number of vectors, and for such a run the number of lanes in the last.
func (w *patchWalk) walk(lanes int, body func(vectors int, some reg.GPVirtual)) {
	p := pointer("p")
	field := func(k int) operand.Mem { return operand.Mem{Base: p, Disp: 8 * k} }
	first, rows, size, shrink, gap := field(0), field(1), field(2), field(3), field(4)
	w.row, w.point = counter(), copyOf(first)
	length := build.AllocLocal(8)
	build.MOVQ(copyOf(size), length)
	while(w.row, rows, 1, func() {
		end := copyOf(length)
		build.ADDQ(w.point, end)
		build.SUBQ(operand.I32(unroll*lanes-1), end)
		while(w.point, end, unroll*lanes, func() { body(unroll, nil) })
		build.ADDQ(operand.I32(unroll*lanes-1), end)
		// The rest of the row takes one pass over the taps, however long it is: in 3D most rows are short.
		left, done := copyOf(end), newLabel()
		build.SUBQ(w.point, left)
		build.JLE(operand.LabelRef(done))
		for vectors := 1; vectors <= unroll; vectors++ {
			longer := newLabel()
			build.CMPQ(left, operand.I32(lanes))
			build.JG(operand.LabelRef(longer))
			body(vectors, left)
			build.JMP(operand.LabelRef(done))
			build.Label(longer)
			build.SUBQ(operand.I32(lanes), left)
		}
		build.Label(done)
		build.MOVQ(end, w.point)
		build.ADDQ(gap, w.point)
		build.SUBQ(copyOf(shrink), length)
	})
}

// eachTap emits the loop over the taps; body gets the tap's weight and the index of the neighbour.
func (w *patchWalk) eachTap(weights vector, body func(weight operand.Op, neighbour reg.Register)) {
	tap, weight, t := base("taps"), base("weights"), counter()
	count, err := build.Param("taps").Len().Resolve()
	if err != nil {
		panic(err)
	}
	while(t, count.Addr, 1, func() {
		neighbour := copyOf(operand.Mem{Base: tap, Disp: 8})
		build.IMULQ(w.row, neighbour)
		build.ADDQ(operand.Mem{Base: tap}, neighbour)
		build.ADDQ(w.point, neighbour)
		body(weights.broadcast(weights.at(weight, t)), neighbour)
		build.ADDQ(operand.U8(16), tap)
	})
}

func stencil(v vector) {
	v.generic("stencil", "func(y, x, b []T, p *Patch, taps []Tap, weights []T, gamma T)")
	y, x, b, gamma := base("y"), base("x"), base("b"), v.broadcast(scalar("gamma"))
	var w patchWalk
	w.walk(v.lanes(), func(vectors int, lanes reg.GPVirtual) {
		var some *mask
		if lanes != nil {
			some = v.firstLanes(lanes, v.width == 64)
		}
		var sums []operand.Op
		for k := range vectors {
			sums = append(sums, v.mul(gamma, v.loadSome(v.at(b, w.point).Offset(k*v.width), some.ifLast(k, vectors))))
		}
		w.eachTap(v, func(weight operand.Op, neighbour reg.Register) {
			for k, sum := range sums {
				v.addProduct(sum, weight, v.loadSome(v.at(x, neighbour).Offset(k*v.width), some.ifLast(k, vectors)))
			}
		})
		for k, sum := range sums {
			v.storeSome(v.at(y, w.point).Offset(k*v.width), sum, some.ifLast(k, vectors))
		}
	})
	finish()
}

func stencilExact(v vector) {
	v.generic("stencilExact", "func(q []float64, x []T, p *Patch, taps []Tap, weights []float64, sum float64) float64")
	d, half := v.double(), v.half()
	q, x, rowSum, product := base("q"), base("x"), d.broadcast(scalar("sum")), d.zero()
	var w patchWalk
	w.walk(d.lanes(), func(vectors int, lanes reg.GPVirtual) {
		var someIn, someOut *mask
		if lanes != nil {
			someIn, someOut = half.firstLanes(lanes, v.width == 64), d.firstLanes(lanes, v.width == 64)
		}
		value := func(index reg.Register, k int) operand.Op {
			return v.widen(half.loadSome(v.at(x, index).Offset(k*half.width), someIn.ifLast(k, vectors)))
		}
		var sums, centres []operand.Op
		for k := range vectors {
			centres = append(centres, value(w.point, k))
			sums = append(sums, d.mul(rowSum, centres[k]))
		}
		w.eachTap(d, func(weight operand.Op, neighbour reg.Register) {
			for k, sum := range sums {
				d.addProduct(sum, weight, d.sub(value(neighbour, k), centres[k]))
			}
		})
		for k, sum := range sums {
			d.storeSome(d.at(q, w.point).Offset(k*d.width), sum, someOut.ifLast(k, vectors))
			d.addProduct(product, sum, centres[k])
		}
	})
	d.returnTotal(product)
}
