package kernels

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// These kernels serve the writers of compressed files.

// AppendBase64 appends the standard base64 of the data.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
func AppendBase64(dst, data []byte) []byte {
	// The kernel turns 24 bytes into 32 letters, and reads 4 more.
	blocks, start := max(0, len(data)-4)/24, len(dst)
	dst = slices.Grow(dst, base64.StdEncoding.EncodedLen(len(data)))[:start+32*blocks]
	active.encode.base64(dst[start:], data)
	return base64.StdEncoding.AppendEncode(dst, data[24*blocks:])
}

// ByteSums is what a checksum needs of a stream of blocks of 32 bytes.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
type ByteSums struct {
	Plain    uint64 // of all bytes
	Earlier  uint64 // of each byte times the number of blocks after its own
	Weighted uint64 // of each byte times the weight of its place in the block
}

// SumBytes adds up the whole blocks of the numbers in little-endian order. No weight may exceed 63.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
func SumBytes(values []float64, weights *[32]uint8) (sums ByteSums) {
	const most = 1 << 16 // keeps the kernel's weighted sums within 32 bits
	for part := range slices.Chunk(values[:len(values)&^3], most) {
		var own [3]uint64
		active.encode.sumBytes(&own, part, weights)
		sums.Earlier += own[1] + sums.Plain*uint64(len(part)/4)
		sums.Plain += own[0]
		sums.Weighted += own[2]
	}
	return sums
}

// NineBitWords sets two entries of dst for each number: the words of its four low bytes, and those of its four high ones.
// The word of a byte is a 1 and then its bits from the highest down, and the first bit is the lowest of an entry.
//
// Deprecated: It only exposes internals. The packages job and adapt take care of this.
func NineBitWords(dst []uint64, values []float64) {
	even := len(values) &^ 1
	active.encode.nineBitWords(dst[:2*even], values[:even])
	nineBitWords(dst[2*even:], values[even:])
}

type encodeOps struct {
	base64       func(dst, data []byte)
	sumBytes     func(sums *[3]uint64, values []float64, weights *[32]uint8)
	nineBitWords func(dst []uint64, values []float64)
}

var portableEncode = encodeOps{base64Portable, sumBytes, nineBitWords}

// letterPairs holds the two letters for each 12 bits.
var letterPairs = func() (pairs [1 << 12]uint16) {
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
	for k := range pairs {
		pairs[k] = uint16(letters[k>>6]) | uint16(letters[k&63])<<8
	}
	return pairs
}()

func base64Portable(dst, data []byte) {
	pairs := &letterPairs
	for ; len(dst) > 0; dst, data = dst[8:], data[6:] {
		x := binary.BigEndian.Uint64(data)
		letters := uint64(pairs[x>>52]) | uint64(pairs[x>>40&4095])<<16 | uint64(pairs[x>>28&4095])<<32 | uint64(pairs[x>>16&4095])<<48
		binary.LittleEndian.PutUint64(dst, letters)
	}
}

func sumBytes(sums *[3]uint64, values []float64, weights *[32]uint8) {
	var plain, earlier, weighted uint64
	for i, value := range values {
		if i%4 == 0 {
			earlier += plain
		}
		x := math.Float64bits(value)
		for _, weight := range weights[i%4*8:][:8] {
			plain += x & 255
			weighted += x & 255 * uint64(weight)
			x >>= 8
		}
	}
	*sums = [3]uint64{plain, earlier, weighted}
}

func nineBitWords(dst []uint64, values []float64) {
	const ones = 1 | 1<<9 | 1<<18 | 1<<27
	spread := func(x uint64) uint64 { return ones | x&0xff<<1 | x&0xff00<<2 | x&0xff0000<<3 | x&0xff000000<<4 }
	for i, value := range values {
		x := bits.ReverseBytes64(bits.Reverse64(math.Float64bits(value)))
		dst[2*i], dst[2*i+1] = spread(x), spread(x>>32)
	}
}
