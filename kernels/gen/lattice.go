package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func lattice(v vector) {
	decimated(v)
	interleaved(v)
	listed(v)
	listedExact(v)
}

// constant loads a vector whose 32-bit words a function gives.
func (v vector) constant(name string, word func(k int) uint32) reg.VecVirtual {
	table := build.GLOBL(fmt.Sprint(name, 8*v.size, v.isa()), build.RODATA|build.NOPTR)
	for k := range v.width / 4 {
		build.DATA(4*k, operand.U32(word(k)))
	}
	return v.load(table)
}

// permutation returns the words that make permute fill each lane from the given one.
func (v vector) permutation(name string, from func(lane int) int) reg.VecVirtual {
	words := v.size / 4
	return v.constant(name, func(k int) uint32 { return uint32(from(k/words)%v.lanes()*words + k%words) })
}

// permute takes the whole register, of which the source may be the lower half.
func (v vector) permute(permutation, source reg.VecVirtual) reg.VecVirtual {
	result, whole := v.register(), source.AsY()
	if v.width == 64 {
		whole = source.AsZ()
	}
	build.VPERMPS(whole, permutation, result)
	return result
}

func (v vector) lowerHalf(r reg.VecVirtual) reg.Register {
	if v.width == 64 {
		return r.AsY()
	}
	return r.AsX()
}

// halved returns (n + extra) / 2, or nil for nil.
func halved(n reg.GPVirtual, extra int) reg.GPVirtual {
	if n == nil {
		return nil
	}
	half := build.GP64()
	build.LEAQ(operand.Mem{Base: n, Disp: extra}, half)
	build.SHRQ(operand.U8(1), half)
	return half
}

func decimated(v vector) {
	v.generic("decimated", "func(y, x []T, p *Patch, taps []Tap, weights []T, gap int)")
	half, even := vector{v.width / 2, v.size}, v.permutation("evenLanes", func(lane int) int { return 2 * lane })
	w := &patchWalk{values: v, weights: v}
	w.findLast()
	y, shrink, skipped := base("y"), local(operand.Mem{Base: pointer("p"), Disp: 24}), local(operand.I32(0))
	w.endRow = func() {
		build.LEAQ(v.at(y, copyOf(scalar("gap"))), y)
		build.SUBQ(skipped, w.point)
		build.ADDQ(copyOf(shrink), skipped)
	}
	w.walk(v.lanes(), func(vectors int, lanes reg.GPVirtual) {
		var sums []operand.Op
		for range vectors {
			sums = append(sums, v.zero())
		}
		w.addTaps(sums, v.someLanes(lanes, v.width == 64))
		kept := halved(lanes, 1)
		some := half.someLanes(kept, v.width == 64)
		prefetch(operand.Mem{Base: y}, vectors*half.width)
		for k, sum := range sums {
			half.storeSome(operand.Mem{Base: y, Disp: k * half.width}, v.lowerHalf(v.permute(even, sum.(reg.VecVirtual))), some.ifLast(k, vectors))
		}
		if kept == nil {
			build.ADDQ(operand.I32(vectors*half.width), y)
		} else {
			build.LEAQ(v.at(y, kept).Offset((vectors-1)*half.width), y)
		}
	})
	finish()
}

func interleaved(v vector) {
	v.generic("interleaved", "func(y, x []T, rows []Parents)")
	half, twice := vector{v.width / 2, v.size}, v.permutation("lanesTwice", func(lane int) int { return lane / 2 })
	var shares [2]reg.VecVirtual
	for parity := range shares {
		shares[parity] = v.constant(fmt.Sprint("halves", parity, "Of"), func(k int) uint32 {
			share := 0.5 * float64((k*4/v.size+parity+1)%2)
			if v.size == 4 {
				return math.Float32bits(float32(share))
			}
			return uint32(math.Float64bits(share) >> (32 * (k % 2)))
		})
	}
	row := base("rows")
	field := func(k int) reg.GPVirtual {
		r := build.GP64()
		build.MOVLQSX(operand.Mem{Base: row, Disp: 4 * k}, r)
		return r
	}
	while(counter(), local(length("rows")), 1, func() {
		y, left := base("y"), field(1)
		build.LEAQ(v.at(y, field(0)), y)
		var parents [4]reg.Register
		for k := range parents {
			parents[k] = base("x")
			build.LEAQ(v.at(parents[k], field(2+k)), parents[k])
		}
		at := counter()
		add := func(lanes reg.GPVirtual) {
			own, some := operand.Mem{Base: y, Index: at, Scale: 2}, v.someLanes(lanes, v.width == 64)
			prefetch(own, v.width)
			sum := v.load(v.loadSome(own, some))
			for parity, share := range shares {
				some := half.someLanes(halved(lanes, 1-parity), v.width == 64)
				parent := func(k int) operand.Op {
					return half.loadSome(operand.Mem{Base: parents[2*parity+k], Index: at, Scale: 1}, some)
				}
				both := v.register()
				v.pick(build.VADDPS, build.VADDPD)(parent(1), half.load(parent(0)), v.lowerHalf(both))
				v.addProduct(sum, share, v.permute(twice, both))
			}
			v.storeSome(own, sum, some)
		}
		whole, rest := newLabel(), newLabel()
		build.Label(whole)
		build.CMPQ(left, operand.I32(v.lanes()))
		build.JLE(operand.LabelRef(rest))
		add(nil)
		build.ADDQ(operand.I32(half.width), at)
		build.SUBQ(operand.I32(v.lanes()), left)
		build.JMP(operand.LabelRef(whole))
		build.Label(rest)
		add(left)
		build.ADDQ(operand.U8(24), row)
	})
	finish()
}

// listPoints is the number of points that share one reading of a list's place and weight.
const listPoints = 8

// The kernels on lists load entry by entry, which takes a third of the time of a gather instruction on some processors.

func (v vector) loadOne(m operand.Mem) reg.VecVirtual {
	r := build.XMM()
	v.pick(build.VMOVSS, build.VMOVSD)(m, r)
	return r
}

// overLists emits the loops of a kernel that adds to y, in the precision of sums, a term for each list.
// terms starts the points from an index on, and returns what emits the term of the k-th.
func overLists(v, sums vector, terms func(first reg.Register) func(k int, sum, weight reg.VecVirtual, entry operand.Mem)) {
	y, x, indices, lists, weights, count := base("y"), base("x"), base("indices"), base("lists"), base("weights"), length("lists")
	first := counter()
	while(first, length("y"), listPoints, func() {
		var partial [listPoints]reg.VecVirtual
		for k := range partial {
			partial[k] = sums.loadOne(sums.at(y, first).Offset(k * sums.size))
		}
		term, t := terms(first), counter()
		while(t, count, 1, func() {
			list, weight := copyOf(operand.Mem{Base: lists, Index: t, Scale: 8}), sums.loadOne(sums.at(weights, t))
			build.ADDQ(first, list)
			for k, sum := range partial {
				index := build.GP64()
				build.MOVL(operand.Mem{Base: indices, Index: list, Scale: 4, Disp: 4 * k}, index.As32())
				term(k, sum, weight, v.at(x, index))
			}
		})
		for k, sum := range partial {
			sums.pick(build.VMOVSS, build.VMOVSD)(sum, sums.at(y, first).Offset(k*sums.size))
		}
	})
	finish()
}

func listed(v vector) {
	if v.width == 64 {
		return
	}
	v.generic("listed", "func(y, x []T, indices []int32, lists []int, weights []T)")
	overLists(v, v, func(reg.Register) func(int, reg.VecVirtual, reg.VecVirtual, operand.Mem) {
		return func(_ int, sum, weight reg.VecVirtual, entry operand.Mem) {
			v.pick(build.VFMADD231SS, build.VFMADD231SD)(entry, weight, sum)
		}
	})
}

func listedExact(v vector) {
	if v.width == 64 {
		return
	}
	v.generic("listedExact", "func(y, own []float64, x []T, indices []int32, lists []int, weights []float64)")
	d, own := v.double(), base("own")
	overLists(v, d, func(first reg.Register) func(int, reg.VecVirtual, reg.VecVirtual, operand.Mem) {
		return func(k int, sum, weight reg.VecVirtual, entry operand.Mem) {
			value := v.loadOne(entry)
			if v.size == 4 {
				build.VCVTSS2SD(value, value, value)
			}
			build.VSUBSD(d.at(own, first).Offset(8*k), value, value)
			build.VFMADD231SD(value, weight, sum)
		}
	})
}
