package meshfile

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"

	"github.com/klauspost/compress/zlib"
)

// vtuArray is a DataArray that the mesh needs. Binary data stay as stored until the whole file
// is read, since only its length says how much may be inflated.
type vtuArray struct {
	name       string
	number     numberType
	components int
	offset     int64 // in the appended data

	ascii  []float64
	stored []byte
	blocks []int // the stored length of each compressed block
	length int64 // in bytes, once inflated
}

// byteSource reads raw or base64 data. Writers pad the base64 of a header, or do not.
type byteSource struct {
	*scanner
	base64 bool
	spare  []byte // decoded but not yet asked for
}

// read returns the next n bytes, and allocates only as they arrive.
func (b *byteSource) read(n int) []byte {
	data := b.spare
	for len(data) < n && b.ok() {
		if b.base64 {
			data = b.decodeSome(data, n-len(data))
			continue
		}
		b.hasBinary = true
		if !b.more(1) {
			b.expected("binary data", "")
		}
		chunk := b.buf[b.pos:min(b.end, b.pos+n-len(data))]
		data = append(room(data, len(chunk)), chunk...)
		b.pos += len(chunk)
	}
	if !b.ok() {
		return nil
	}
	b.spare = data[n:]
	return data[:n:n]
}

func (b *byteSource) decodeSome(data []byte, wanted int) []byte {
	b.skipSpace()
	text := b.buf[b.pos:min(b.end, b.pos+(wanted+2)/3*4)]
	n := 0
	for n < len(text) && b.class[text[n]] == inWord && text[n] != '=' {
		n++
	}
	var group [4]byte
	if text = text[:n&^3]; len(text) > 0 {
		b.pos += len(text)
	} else { // a group that is padded, or broken by a line end or the buffer's end
		for i := 0; i < len(group) && b.skipSpace(); i++ {
			group[i] = b.buf[b.pos]
			b.pos++
		}
		text = group[:]
	}
	data, err := base64.StdEncoding.AppendDecode(room(data, len(text)), text)
	if err != nil {
		b.failf("the base64 data are damaged, or shorter than their header claims")
	}
	return data
}

func (v *vtuReader) readStored(a *vtuArray, source *byteSource) {
	header := func(most int64, things string) int {
		if word := source.read(v.headerBytes); v.ok() {
			return v.limit(int64(decodeBits(word, v.bigEndian)), most, things)
		}
		return 0
	}
	if v.compressor == "" {
		a.stored = source.read(header(maxFileBytes, "bytes"))
		a.length = int64(len(a.stored))
		return
	}
	if v.compressor != "vtkZLibDataCompressor" {
		v.failf("the data are compressed by %.40q; save the file with zlib or without compression", v.compressor)
	}
	blocks, size, last := header(maxCount, "blocks"), header(maxFileBytes, "bytes"), header(maxFileBytes, "bytes")
	if last == 0 {
		last = size
	}
	if blocks > 0 {
		a.length = int64(blocks-1)*int64(size) + int64(last)
	}
	total := 0
	for ; blocks > 0 && v.ok(); blocks-- {
		n := header(int64(maxFileBytes-total), "bytes")
		a.blocks, total = append(a.blocks, n), total+n
	}
	a.stored = source.read(total)
}

// decode passes on the n values of an array, and lets go of it.
func (v *vtuReader) decode(a *vtuArray, n int, add func(float64)) {
	size := a.number.bytes
	if found := max(int64(len(a.ascii)), a.length/int64(size)); found != int64(n) {
		v.refuse(fmt.Errorf("the array %q holds %d values where the piece needs %d; the file is damaged", a.name, found, n))
	}
	data := a.stored
	if a.blocks != nil && v.ok() {
		data = v.inflate(a)
	}
	if !v.ok() {
		return
	}
	for _, x := range a.ascii {
		add(x)
	}
	for ; len(data) >= size; data = data[size:] {
		add(a.number.value(decodeBits(data[:size], v.bigEndian)))
	}
	a.ascii, a.stored = nil, nil
}

func (v *vtuReader) inflate(a *vtuArray) []byte {
	if v.inflated += a.length; a.length < 0 || v.inflated > maxFileBytes || inflatesTooMuch(v.inflated, v.stored.count) {
		v.refuse(errInflates)
		return nil
	}
	var data bytes.Buffer
	var err error
	stored := a.stored
	for i := 0; i < len(a.blocks) && err == nil; i++ {
		err = v.inflater.inflate(&data, stored[:a.blocks[i]], a.length+1-int64(data.Len()))
		stored = stored[a.blocks[i]:]
	}
	if err == nil && int64(data.Len()) != a.length {
		err = fmt.Errorf("they do not give the %d bytes that their header claims", a.length)
	}
	if err != nil {
		v.refuse(fmt.Errorf("the compressed data of the array %q are damaged: %w", a.name, err))
	}
	return data.Bytes()
}

// inflater reuses one zlib reader, whose window is as large as a usual block.
type inflater struct{ zlib io.ReadCloser }

// inflate appends at most most bytes of a block to data.
func (z *inflater) inflate(data *bytes.Buffer, block []byte, most int64) (err error) {
	if reusable, ok := z.zlib.(zlib.Resetter); ok {
		err = reusable.Reset(bytes.NewReader(block), nil)
	} else {
		z.zlib, err = zlib.NewReader(bytes.NewReader(block))
	}
	if err == nil {
		_, err = data.ReadFrom(io.LimitReader(z.zlib, most))
	}
	return err
}
