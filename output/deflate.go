package output

import (
	"encoding/binary"
	"hash/adler32"
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/certifem/certifem/kernels"
)

// A general compressor spends most of its time on the digits of floating-point numbers, and saves little there. What
// does repeat is whole numbers: zeros, coordinates, and the flux of neighbouring cells. So floatDeflater writes a zlib
// stream (RFC 1950, 1951) with one fixed Huffman code, in which a number is either a copy of an earlier one or eight literals.

const (
	windowFloats = 32768 / 8
	literalBits  = 9
	// The symbols of the end of a block and of a copy of 8 bytes take half of the code, and the literals the other.
	endSymbol, copySymbol = 256, 262
	// framing is more than the bytes that a stream has beside its data.
	framing = 128
)

// bitString holds its first bit lowest.
type bitString struct {
	bits   uint32
	length uint8
}

func (s bitString) then(next bitString) bitString {
	return bitString{s.bits | next.bits<<s.length, s.length + next.length}
}

// canonicalCode returns the Huffman code that deflate derives from the lengths of its words.
func canonicalCode(lengths []uint8) []bitString {
	code, next := make([]bitString, len(lengths)), uint32(0)
	for length := uint8(1); length <= slices.Max(lengths); length++ {
		for symbol, l := range lengths {
			if l == length {
				code[symbol] = bitString{bits.Reverse32(next) >> (32 - length), length}
				next++
			}
		}
		next <<= 1
	}
	return code
}

// code is a Huffman code with one length of copies. Its literals are those of kernels.NineBitWords.
type code struct {
	header             []bitString
	symbols, distances []bitString
}

func newCode(copySymbol int, distances []uint8) code {
	symbols := append(slices.Repeat([]uint8{literalBits}, 256), make([]uint8, copySymbol-255)...)
	symbols[endSymbol], symbols[copySymbol] = 2, 2
	return code{blockHeader(symbols, distances), canonicalCode(symbols), canonicalCode(distances)}
}

// open starts a zlib stream, and returns dst with room for so many bytes of data.
func (c *code) open(dst []byte, room int) ([]byte, bitWriter) {
	w := bitWriter{at: len(dst) + 2}
	dst = append(slices.Grow(dst, room+framing), 0x78, 0x01)
	dst = dst[:cap(dst)]
	for _, s := range c.header {
		w = w.put(dst, uint64(s.bits), uint(s.length))
	}
	return dst, w
}

func (c *code) close(dst []byte, w bitWriter, checksum uint32) []byte {
	end := c.symbols[endSymbol]
	w = w.put(dst, uint64(end.bits), uint(end.length)+7) // This fills the last byte.
	return binary.BigEndian.AppendUint32(dst[:w.at], checksum)
}

// floatCode has no copy nearer than the symbol 5. The symbol 8 holds the distance to the same component of the vector before.
var floatCode = newCode(copySymbol, slices.Concat(make([]uint8, 5), []uint8{5, 5, 5, 2}, slices.Repeat([]uint8{5}, 21)))

// floatCopies is by the distance in numbers, less 1. Each has its bits above the eight that hold their count.
var floatCopies = func() (copies [windowFloats]uint32) {
	for k := range copies {
		distance := uint32(8*k + 7) // less 1
		extra := uint8(bits.Len32(distance) - 2)
		symbol := 2*uint32(extra) + distance>>extra
		s := floatCode.symbols[copySymbol].then(floatCode.distances[symbol]).then(bitString{distance & (1<<extra - 1), extra})
		copies[k] = s.bits<<8 | uint32(s.length)
	}
	return copies
}()

// blockHeader opens a last block with the given lengths of words, which must be 0, 2, 5 or 9.
func blockHeader(symbols, distances []uint8) []bitString {
	order := []int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2}
	lengths := [19]uint8{9: 1, 5: 2, 0: 3, 2: 3}
	const last, dynamic = 1, 2
	header := []bitString{{last, 1}, {dynamic, 2}, {uint32(len(symbols) - 257), 5}, {uint32(len(distances) - 1), 5}, {uint32(len(order) - 4), 4}}
	for _, length := range order {
		header = append(header, bitString{uint32(lengths[length]), 3})
	}
	code := canonicalCode(lengths[:])
	for _, length := range slices.Concat(symbols, distances) {
		header = append(header, code[length])
	}
	return header
}

// bitWriter fills an array that has 8 bytes to spare. It is passed by value, so that it stays in registers.
type bitWriter struct {
	at      int
	waiting uint64
	count   uint // of the waiting bits, below 8
}

// put adds at most 56 bits.
func (w bitWriter) put(dst []byte, value uint64, length uint) bitWriter {
	all, count := w.waiting|value<<(w.count&63), w.count+length
	binary.LittleEndian.PutUint64(dst[w.at:w.at+8:w.at+8], all)
	return bitWriter{w.at + int(count/8), all >> (count & 56), count % 8}
}

// runFloats numbers are looked up together, and then written together. So neither loop has a branch that depends on the data.
const runFloats = 256

// floatDeflater remembers where it last saw each hash of a number.
type floatDeflater struct {
	seen     [1 << 12]int32
	copies   [runFloats]uint32 // as in floatCopies, or 0 for none
	literals [2 * runFloats]uint64
}

// deflate appends the zlib stream of a block of numbers in little-endian order. If they are planar, they are vectors of two
// components, and the stream has a third, which is 0.
func (d *floatDeflater) deflate(dst []byte, values []float64, planar bool) []byte {
	dst, w := floatCode.open(dst, (literalBits+1)*len(values))
	clear(d.seen[:])
	if planar {
		w = d.putAll(w, dst, []float64{values[0], values[1], 0}, 0, 0)
		w = d.putAll(w, dst, values, 2, 1)
	} else {
		w = d.putAll(w, dst, values, 0, 0)
	}
	return floatCode.close(dst, w, adler32Of(values, planar))
}

// putAll writes the values from the given one on. If zeros is 1, each pair is followed by a copy of the third number back.
func (d *floatDeflater) putAll(w bitWriter, dst []byte, values []float64, first, zeros int) bitWriter {
	for lo := first; lo < len(values); lo += runFloats {
		hi := min(len(values), lo+runFloats)
		d.findCopies(values[:hi], lo, zeros)
		kernels.NineBitWords(d.literals[:], values[lo:hi])
		if zeros == 0 {
			w = d.putRun(w, dst, hi-lo)
		} else {
			w = d.putPairs(w, dst, hi-lo)
		}
	}
	return w
}

func (d *floatDeflater) findCopies(values []float64, lo, zeros int) {
	words := unsafe.Slice((*uint64)(unsafe.Pointer(&values[0])), len(values))
	for i := lo; i < len(words); i++ {
		x := words[i]
		slot := &d.seen[x*0x9E3779B97F4A7C15>>52]
		earlier := int(*slot)
		*slot = int32(i)
		between := uint64(i - earlier - 1 + zeros*(i>>1-earlier>>1))
		_, found := bits.Sub64(between/windowFloats|(words[earlier]^x), 1, 0)
		d.copies[uint(i-lo)%runFloats] = floatCopies[between%windowFloats] & -uint32(found)
	}
}

// halves returns the two parts of what stands for the k-th number of the run: a copy and nothing, or twice four literals.
func (d *floatDeflater) halves(k uint) (first, second uint64, firstLength, secondLength uint) {
	found := uint64(d.copies[k%runFloats])
	literal := uint64(int64(found-1) >> 63)
	secondLength = uint(literal) & (4 * literalBits)
	return d.literals[k%runFloats*2]&literal | found>>8, d.literals[k%runFloats*2+1] & literal, secondLength | uint(uint8(found)), secondLength
}

func (d *floatDeflater) putRun(w bitWriter, dst []byte, n int) bitWriter {
	for k := range uint(n) {
		first, second, firstLength, secondLength := d.halves(k)
		w = w.put(dst, first, firstLength)
		w = w.put(dst, second, secondLength)
	}
	return w
}

func (d *floatDeflater) putPairs(w bitWriter, dst []byte, n int) bitWriter {
	zero := floatCopies[2]
	for k := uint(0); k < uint(n); k += 2 {
		first, second, firstLength, secondLength := d.halves(k)
		w = w.put(dst, first, firstLength)
		w = w.put(dst, second, secondLength)
		first, second, firstLength, secondLength = d.halves(k + 1)
		w = w.put(dst, first, firstLength)
		w = w.put(dst, second|uint64(zero>>8)<<(secondLength&63), secondLength+uint(uint8(zero)))
	}
	return w
}

// deflateOrStore is deflate, unless the first numbers show that it would gain nothing, as in most solutions.
func (d *floatDeflater) deflateOrStore(dst []byte, values []float64) []byte {
	clear(d.seen[:])
	sample, repeats := min(len(values), runFloats), 0
	d.findCopies(values[:sample], 0, 0)
	for _, found := range d.copies[:sample] {
		repeats += int(min(found, 1))
	}
	if 6*repeats > sample {
		return d.deflate(dst, values, false)
	}
	const mostStored = math.MaxUint16 / 8
	dst = append(dst, 0x78, 0x01)
	for rest := values; len(rest) > 0; {
		part, last := rest[:min(len(rest), mostStored)], byte(0)
		rest = rest[len(part):]
		if len(rest) == 0 {
			last = 1
		}
		size := uint16(8 * len(part))
		dst = binary.LittleEndian.AppendUint32(append(dst, last), uint32(size)|uint32(^size)<<16)
		for _, value := range part {
			dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(value))
		}
	}
	return binary.BigEndian.AppendUint32(dst, adler32Of(values, false))
}

// The symbol 257 copies three bytes, and the distance 3 is that of four.
const threeBytes, fourBack = 257, 3

var risingCode = newCode(threeBytes, []uint8{2, 2, 2, 2})

// deflateRising appends the zlib stream of 32-bit numbers that mostly differ from the one before only in their low byte.
// A general compressor finds nothing in them, since it looks for four equal bytes.
func deflateRising(dst, plain []byte) []byte {
	c := &risingCode
	dst, w := c.open(dst, len(plain)/4*5)
	same := c.symbols[threeBytes].then(c.distances[fourBack])
	for at := 0; at < len(plain); at += 4 {
		if at > 0 && [3]byte(plain[at+1:]) == [3]byte(plain[at-3:]) {
			s := c.symbols[plain[at]].then(same)
			w = w.put(dst, uint64(s.bits), uint(s.length))
			continue
		}
		for _, b := range plain[at:][:4] {
			w = w.put(dst, uint64(c.symbols[b].bits), literalBits)
		}
	}
	return c.close(dst, w, adler32.Checksum(plain))
}

// adler32Of is zlib's checksum of the stream that deflate makes of the numbers.
func adler32Of(values []float64, planar bool) uint32 {
	const modulus = 65521
	zeros := 0 // the bytes after each pair
	if planar {
		zeros = 8
	}
	// A byte counts in b once for each byte from itself to the end. Four numbers make a block of the kernel.
	var weights [32]uint8
	block := len(weights) + 2*zeros
	for k := range weights {
		weights[k] = uint8(block - k - k/16*zeros)
	}
	sums := kernels.SumBytes(values, &weights)
	a := 1 + sums.Plain
	b := uint64(block)*(uint64(len(values)/4)+sums.Earlier) + sums.Weighted
	for i := len(values) &^ 3; i < len(values); i++ {
		for k := range 8 {
			a += math.Float64bits(values[i]) >> (8 * k) & 255
			b += a
		}
		b += a * uint64(i%2*zeros)
	}
	return uint32(b%modulus<<16 | a%modulus)
}
