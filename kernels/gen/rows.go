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
	pickRows(v)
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

func pickRows(v vector) {
	v.function("pickRows", "func(dst []Row, x []float64, places []uint16)")
	dst, x, places, i, narrow := base("dst"), base("x"), base("places"), counter(), vector{v.width / 2, 4}
	while(i, length("places"), v.lanes(), func() {
		index, sign := narrow.register(), v.register()
		build.VPMOVZXWD(operand.Mem{Base: places, Index: i, Scale: 2}, index)
		build.VPMOVZXDQ(index, sign)
		build.VPSRLQ(operand.U8(15), sign, sign)
		build.VPSLLQ(operand.U8(63), sign, sign)
		build.VPSLLD(operand.U8(17), index, index)
		build.VPSRLD(operand.U8(17), index, index)
		value := v.gather(x, index, v.width == 64)
		build.VXORPD(sign, value, value)
		v.store(v.at(dst, i), value)
	})
	finish()

	v.function("depositRows", "func(y []float64, src []Row, places []uint16)")
	y, src, places, i := base("y"), base("src"), base("places"), counter()
	signed := build.AllocLocal(v.width)
	while(i, length("places"), v.lanes(), func() {
		sign := v.register()
		build.VPMOVZXWQ(operand.Mem{Base: places, Index: i, Scale: 2}, sign)
		build.VPSRLQ(operand.U8(15), sign, sign)
		build.VPSLLQ(operand.U8(63), sign, sign)
		build.VXORPD(v.at(src, i), sign, sign)
		v.store(signed, sign)
		// Lanes may share a place, so they are added one by one.
		for l := range v.lanes() {
			place, sum := build.GP64(), build.XMM()
			build.MOVWQZX(operand.Mem{Base: places, Index: i, Scale: 2, Disp: 2 * l}, place)
			build.ANDL(operand.U32(1<<15-1), place.As32())
			build.VMOVSD(v.at(y, place), sum)
			build.VADDSD(signed.Offset(8*l), sum, sum)
			build.VMOVSD(sum, v.at(y, place))
		}
	})
	finish()
}
