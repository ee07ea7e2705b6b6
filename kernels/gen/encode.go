package main

import (
	"math/bits"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// encoding emits its kernels in AVX2 alone, which is fast enough to leave them a small share of a write.
func encoding() {
	v := vector{32, 4}
	base64(v)
	sumBytes(v)
	nineBitWords(v)
}

// bytes loads a vector whose halves both hold the given 16 bytes.
func (v vector) bytes(name string, at func(k int) byte) reg.VecVirtual {
	return v.constant(name, func(word int) (value uint32) {
		for k := range 4 {
			value |= uint32(at(4*word%16+k)) << (8 * k)
		}
		return value
	})
}

// repeated loads a vector that holds the same 32 bits throughout.
func (v vector) repeated(name string, word uint32) reg.VecVirtual {
	return v.constant(name, func(int) uint32 { return word })
}

// integer applies an instruction on whole numbers, to operands in the assembler's order.
func (v vector) integer(op instruction, sources ...operand.Op) reg.VecVirtual {
	return v.apply(op, nil, sources...)
}

// base64 follows Muła and Lemire, ACM Trans. Web 12 (2018): two products move the groups of six bits into bytes, and a
// table gives the distance from each range of them to its letters.
func base64(v vector) {
	v.function("base64", "func(dst, data []byte)")
	order := v.bytes("triples", func(k int) byte { return byte(k/4*3 + [4]int{1, 0, 2, 1}[k%4]) })
	downBits, downFactors := v.repeated("downBits", 0x0fc0fc00), v.repeated("downFactors", 0x04000040)
	upBits, upFactors := v.repeated("upBits", 0x003f03f0), v.repeated("upFactors", 0x01000010)
	lastCapital, lastSmall := v.repeated("lastCapital", 25*0x01010101), v.repeated("lastSmall", 51*0x01010101)
	distances := v.bytes("toLetters", func(k int) byte {
		first := 50 + k // The ranges are A to Z, a to z, and then single letters.
		if k < 2 {
			first = 26 * k
		}
		return "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"[first%64] - byte(first)
	})
	dst, data, i := base("dst"), base("data"), counter()
	while(i, length("dst"), 32, func() {
		x := v.register()
		build.VMOVDQU(operand.Mem{Base: data}, x.AsX())
		build.VINSERTI128(operand.U8(1), operand.Mem{Base: data, Disp: 12}, x, x)
		build.VPSHUFB(order, x, x)
		down := v.integer(build.VPMULHUW, downFactors, v.integer(three(build.VPAND), downBits, x))
		up := v.integer(build.VPMULLW, upFactors, v.integer(three(build.VPAND), upBits, x))
		groups := v.integer(three(build.VPOR), down, up)
		ranges := v.integer(build.VPSUBB, v.integer(build.VPCMPGTB, lastCapital, groups), v.integer(build.VPSUBUSB, lastSmall, groups))
		v.store(operand.Mem{Base: dst, Index: i, Scale: 1}, v.integer(build.VPADDB, groups, v.integer(build.VPSHUFB, ranges, distances)))
		build.ADDQ(operand.U8(24), data)
	})
	finish()
}

func sumBytes(v vector) {
	v.function("sumBytes", "func(sums *[3]uint64, values []float64, weights *[32]uint8)")
	weights, ones, zero := v.load(operand.Mem{Base: pointer("weights")}), v.repeated("wordOnes", 0x00010001), v.zero()
	plain, earlier, weighted := v.zero(), v.zero(), v.zero()
	values, i := base("values"), counter()
	while(i, length("values"), 4, func() {
		x := v.load(v.double().at(values, i))
		build.VPADDQ(plain, earlier, earlier)
		build.VPADDQ(v.integer(three(build.VPSADBW), zero, x), plain, plain)
		build.VPADDD(v.integer(build.VPMADDWD, ones, v.integer(build.VPMADDUBSW, weights, x)), weighted, weighted)
	})
	weighted = v.integer(build.VPADDQ, v.integer(build.VPUNPCKLDQ, zero, weighted), v.integer(build.VPUNPCKHDQ, zero, weighted))
	sums := pointer("sums")
	for k, lanes := range []reg.VecVirtual{plain, earlier, weighted} {
		total, other := build.XMM(), build.XMM()
		build.VEXTRACTI128(operand.U8(1), lanes, total)
		build.VPADDQ(lanes.AsX(), total, total)
		build.VPUNPCKHQDQ(total, total, other)
		build.VPADDQ(other, total, total)
		build.VMOVQ(total, operand.Mem{Base: sums, Disp: 8 * k})
	}
	finish()
}

func nineBitWords(v vector) {
	v.function("nineBitWords", "func(dst []uint64, values []float64)")
	// Each table reverses four bits of a byte in the low half of a word, and gives 0 for the high half.
	nibble := v.repeated("lowNibbles", 0x000f000f)
	reversed := v.bytes("reversedNibbles", func(k int) byte { return bits.Reverse8(uint8(k)) >> 4 })
	ones, pairing := v.repeated("leadingOnes", 0x00010001), v.repeated("nineBitsUp", 512<<16|1)
	lowHalf := v.constant("lowHalves", func(k int) uint32 { return ^uint32(0) * uint32(1-k%2) })
	dst, values, i := base("dst"), base("values"), counter()
	while(i, length("dst"), 4, func() {
		x := v.integer(build.VPMOVZXBW, v.at(values, i))
		low := v.integer(build.VPSHUFB, v.integer(three(build.VPAND), nibble, x), reversed)
		high := v.integer(build.VPSHUFB, v.integer(build.VPSRLW, operand.U8(4), x), reversed)
		words := v.integer(build.VPADDW, v.integer(build.VPSLLW, operand.U8(5), low), v.integer(build.VPADDW, high, high))
		pairs := v.integer(build.VPMADDWD, pairing, v.integer(build.VPADDW, ones, words))
		second := v.integer(build.VPSLLQ, operand.U8(18), v.integer(build.VPSRLQ, operand.U8(32), pairs))
		v.store(v.double().at(dst, i), v.integer(three(build.VPOR), second, v.integer(three(build.VPAND), lowHalf, pairs)))
	})
	finish()
}
