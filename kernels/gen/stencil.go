package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// unroll is the number of vectors that share one reading of a tap.
	unroll = 4
	// ahead is the distance of a prefetch in bytes. The processor's own falls behind on short rows.
	ahead = 2048
)

// patchWalk emits the loops over a Patch and the taps of the parameter x.
type patchWalk struct {
	values, weights vector
	row             operand.Mem
	point           reg.GPVirtual
	// last is x shifted by the last tap, which is taken to be the first to reach new memory.
	last reg.Register
	// endRow, if set, emits what else changes from row to row.
	endRow func()

	// These are set if all taps are held in registers.
	heldWeights []operand.Op
	heldStarts  []reg.Register
	heldSlopes  []operand.Mem
}

func local(value operand.Op) operand.Mem {
	m := build.AllocLocal(8)
	build.MOVQ(copyOf(value), m)
	return m
}

func tapCount() operand.Mem {
	count, err := build.Param("taps").Len().Resolve()
	if err != nil {
		panic(err)
	}
	return count.Addr
}

// hold loads n taps into registers.
func (w *patchWalk) hold(n int) {
	taps, weights := base("taps"), base("weights")
	for t := range n {
		w.heldWeights = append(w.heldWeights, w.weights.broadcast(operand.Mem{Base: weights, Disp: t * w.weights.size}))
		start, slope := base("x"), build.GP64()
		build.LEAQ(w.values.at(start, copyOf(operand.Mem{Base: taps, Disp: 16 * t})), start)
		build.IMUL3Q(operand.Imm(uint64(w.values.size)), operand.Mem{Base: taps, Disp: 16*t + 8}, slope)
		w.heldStarts, w.heldSlopes = append(w.heldStarts, start), append(w.heldSlopes, local(slope))
	}
	w.last = w.heldStarts[n-1]
}

// findLast sets last for taps that stay in memory. It leaves out the slope, which is small beside the distance of a prefetch.
func (w *patchWalk) findLast() {
	none, tap := newLabel(), copyOf(tapCount())
	w.last = base("x")
	build.SHLQ(operand.U8(4), tap)
	build.JZ(operand.LabelRef(none))
	build.ADDQ(base("taps"), tap)
	build.LEAQ(w.values.at(w.last, copyOf(operand.Mem{Base: tap, Disp: -16})), w.last)
	build.Label(none)
}

// withAndWithoutHolding emits a kernel twice: for n taps in registers, and for any number. body must return.
func withAndWithoutHolding(values, weights vector, n int, body func(w *patchWalk)) {
	others := newLabel()
	build.CMPQ(tapCount(), operand.I32(n))
	build.JNE(operand.LabelRef(others))
	w := &patchWalk{values: values, weights: weights}
	w.hold(n)
	body(w)
	build.Label(others)
	w = &patchWalk{values: values, weights: weights}
	w.findLast()
	body(w)
}

// walk covers each row with runs of whole vectors of the given lanes, and then with a run whose last is masked.
// body gets the number of vectors, and for such a run the number of lanes in the last.
func (w *patchWalk) walk(lanes int, body func(vectors int, some reg.GPVirtual)) {
	most := unroll
	if w.heldStarts != nil {
		most = 1
	}
	p := pointer("p")
	field := func(k int) operand.Mem { return operand.Mem{Base: p, Disp: 8 * k} }
	rows, length, shrink, gap := local(field(1)), local(field(2)), local(field(3)), local(field(4))
	w.row, w.point = local(operand.I32(0)), copyOf(field(0))
	next, test := newLabel(), newLabel()
	build.JMP(operand.LabelRef(test))
	build.Label(next)
	end := copyOf(length)
	build.LEAQ(operand.Mem{Base: end, Index: w.point, Scale: 1, Disp: -most * lanes}, end)
	while(w.point, end, most*lanes, func() { body(most, nil) })
	build.ADDQ(operand.I32(most*lanes), end)
	// The rest of the row takes one pass over the taps, however long it is: in 3D most rows are short.
	left, done := copyOf(end), newLabel()
	build.SUBQ(w.point, left)
	build.JLE(operand.LabelRef(done))
	for vectors := 1; vectors < most; vectors++ {
		longer := newLabel()
		build.CMPQ(left, operand.I32(lanes))
		build.JG(operand.LabelRef(longer))
		body(vectors, left)
		build.JMP(operand.LabelRef(done))
		build.Label(longer)
		build.SUBQ(operand.I32(lanes), left)
	}
	body(most, left)
	build.Label(done)
	build.MOVQ(end, w.point)
	build.ADDQ(gap, w.point)
	build.SUBQ(copyOf(shrink), length)
	for t, start := range w.heldStarts {
		build.ADDQ(w.heldSlopes[t], start)
	}
	if w.endRow != nil {
		w.endRow()
	}
	build.INCQ(w.row)
	build.Label(test)
	build.CMPQ(copyOf(w.row), rows)
	build.JL(operand.LabelRef(next))
}

// eachTap emits the loop over the taps; body gets the tap's weight and the address of the neighbour.
func (w *patchWalk) eachTap(body func(weight operand.Op, neighbour operand.Mem)) {
	for t, start := range w.heldStarts {
		body(w.heldWeights[t], w.values.at(start, w.point))
	}
	if w.heldStarts != nil {
		return
	}
	x, tap, weight, t := base("x"), base("taps"), base("weights"), counter()
	while(t, tapCount(), 1, func() {
		neighbour := copyOf(operand.Mem{Base: tap, Disp: 8})
		build.IMULQ(w.row, neighbour)
		build.ADDQ(operand.Mem{Base: tap}, neighbour)
		build.ADDQ(w.point, neighbour)
		body(w.weights.broadcast(w.weights.at(weight, t)), w.values.at(x, neighbour))
		build.ADDQ(operand.U8(16), tap)
	})
}

// prefetch asks for what lies ahead of so many bytes at an address.
func prefetch(at operand.Mem, bytes int) {
	for line := 0; line < bytes; line += 64 {
		build.PREFETCHT0(at.Offset(ahead + line))
	}
}

// someLanes is firstLanes, or the mask of all lanes for nil.
func (v vector) someLanes(n reg.GPVirtual, evex bool) *mask {
	if n == nil {
		return nil
	}
	return v.firstLanes(n, evex)
}

// addTaps adds the weighted neighbours to the sums of consecutive vectors.
func (w *patchWalk) addTaps(sums []operand.Op, some *mask) {
	v := w.values
	prefetch(v.at(w.last, w.point), len(sums)*v.width)
	w.eachTap(func(weight operand.Op, neighbour operand.Mem) {
		for k, sum := range sums {
			v.addProduct(sum, weight, v.loadSome(neighbour.Offset(k*v.width), some.ifLast(k, len(sums))))
		}
	})
}

func stencil(v vector) {
	v.generic("stencil", "func(y, x, b []T, p *Patch, taps []Tap, weights []T, gamma T)")
	withAndWithoutHolding(v, v, 7, func(w *patchWalk) {
		y, b, gamma := base("y"), base("b"), v.broadcast(scalar("gamma"))
		w.walk(v.lanes(), func(vectors int, lanes reg.GPVirtual) {
			some := v.someLanes(lanes, v.width == 64)
			prefetch(v.at(y, w.point), vectors*v.width)
			prefetch(v.at(b, w.point), vectors*v.width)
			var sums []operand.Op
			for k := range vectors {
				sums = append(sums, v.mul(gamma, v.loadSome(v.at(b, w.point).Offset(k*v.width), some.ifLast(k, vectors))))
			}
			w.addTaps(sums, some)
			for k, sum := range sums {
				v.storeSome(v.at(y, w.point).Offset(k*v.width), sum, some.ifLast(k, vectors))
			}
		})
		finish()
	})
}

func stencilExact(v vector) {
	v.generic("stencilExact", "func(q []float64, x []T, p *Patch, taps []Tap, weights []float64, sum float64) float64")
	d, half := v.double(), v.half()
	withAndWithoutHolding(v, d, 6, func(w *patchWalk) {
		q, x, rowSum, product := base("q"), base("x"), d.broadcast(scalar("sum")), d.zero()
		w.walk(d.lanes(), func(vectors int, lanes reg.GPVirtual) {
			someIn, someOut := half.someLanes(lanes, v.width == 64), d.someLanes(lanes, v.width == 64)
			prefetch(d.at(q, w.point), vectors*d.width)
			prefetch(v.at(w.last, w.point), vectors*half.width)
			value := func(at operand.Mem, k int) operand.Op {
				return v.widen(half.loadSome(at.Offset(k*half.width), someIn.ifLast(k, vectors)))
			}
			var sums, centres []operand.Op
			for k := range vectors {
				centres = append(centres, value(v.at(x, w.point), k))
				sums = append(sums, d.mul(rowSum, centres[k]))
			}
			w.eachTap(func(weight operand.Op, neighbour operand.Mem) {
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
	})
}
