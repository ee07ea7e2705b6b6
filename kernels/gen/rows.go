package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func rowArithmetic(v vector) {
	lanewise(v, "addRows", v.add)
	lanewise(v, "subRows", v.sub)
	lanewise(v, "mulRows", v.mul)
	lanewise(v, "divRows", v.div)
	lanewise(v, "maxRows", v.max)
	v.function("sqrtRow", "func(dst, a *Row)")
	dst, a := pointer("dst"), pointer("a")
	for at := 0; at < rowBytes; at += v.width {
		v.store(operand.Mem{Base: dst, Disp: at}, v.apply(nil, build.VSQRTPD, operand.Mem{Base: a, Disp: at}))
	}
	finish()
	gatherRows(v)
	dotRows(v, "addDotRows", v.addProduct)
	dotRows(v, "subDotRows", v.subProduct)
}

func lanewise(v vector, name string, op func(a, b operand.Op) reg.VecVirtual) {
	v.function(name, "func(dst, a, b *Row)")
	dst, a, b := pointer("dst"), pointer("a"), pointer("b")
	for at := 0; at < rowBytes; at += v.width {
		v.store(operand.Mem{Base: dst, Disp: at}, op(v.load(operand.Mem{Base: a, Disp: at}), operand.Mem{Base: b, Disp: at}))
	}
	finish()
}

func dotRows(v vector, name string, accumulate func(sum, a, b operand.Op)) {
	v.function(name, "func(dst, start *Row, a, b []Row)")
	const vectors = 8
	dst, start, n := pointer("dst"), pointer("start"), length("a")
	for part := 0; part < rowBytes; part += vectors * v.width {
		at := func(base reg.Register, k int) operand.Mem { return operand.Mem{Base: base, Disp: part + k*v.width} }
		var sums []operand.Op
		for k := range vectors {
			sums = append(sums, v.load(at(start, k)))
		}
		a, b := base("a"), base("b")
		while(counter(), n, 1, func() {
			for k, sum := range sums {
				accumulate(sum, v.load(at(a, k)), at(b, k))
			}
			build.ADDQ(operand.I32(rowBytes), a)
			build.ADDQ(operand.I32(rowBytes), b)
		})
		for k, sum := range sums {
			v.store(at(dst, k), sum)
		}
	}
	finish()
}

func gatherRows(v vector) {
	v.function("gatherRows", "func(dst []Row, x []float64, indices []uint32)")
	dst, x, indices, i, narrow := base("dst"), base("x"), base("indices"), counter(), vector{v.width / 2, 4}
	while(i, length("indices"), v.lanes(), func() {
		index, sign := narrow.load(narrow.at(indices, i)), v.register()
		build.VPMOVZXDQ(index, sign)
		build.VPSRLQ(operand.U8(31), sign, sign)
		build.VPSLLQ(operand.U8(63), sign, sign)
		build.VPSLLD(operand.U8(1), index, index)
		build.VPSRLD(operand.U8(1), index, index)
		value := v.gather(x, index, v.width == 64)
		build.VXORPD(sign, value, value)
		v.store(v.at(dst, i), value)
	})
	finish()
}
