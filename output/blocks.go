package output

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/binary"
	"io"

	"github.com/klauspost/compress/zlib"

	"github.com/certifem/certifem/internal/mem"
	"github.com/certifem/certifem/internal/par"
)

// blockItems is the number of points or cells that are converted at a time. It does not depend on the
// team, so neither does any byte of a file.
const blockItems = 8192

// A blockStream converts long arrays in parallel, a few blocks for each worker at a time, so that it
// needs no more memory for a large mesh than for a small one.
type blockStream struct {
	ctx     context.Context
	team    *par.Team
	workers par.Local[scratch]
	blocks  [][]byte
	binary  []byte // compressed, and waiting to fill a group of base64
	text    []byte
}

type scratch struct {
	plain      []byte
	compressor *zlib.Writer
}

func newBlockStream(ctx context.Context, team *par.Team) *blockStream {
	return &blockStream{ctx: ctx, team: team, workers: par.NewLocal[scratch](team), blocks: make([][]byte, 4*team.Size())}
}

// A converter appends the items lo to hi-1 to dst.
type converter func(s *scratch, dst []byte, lo, hi int) []byte

// each hands the converted blocks of n items to take, in their order and in batches.
func (b *blockStream) each(n int, convert converter, take func(blocks [][]byte) error) error {
	for first := 0; first < n; first += len(b.blocks) * blockItems {
		if err := b.ctx.Err(); err != nil {
			return err
		}
		items := min(n-first, len(b.blocks)*blockItems)
		b.team.For(items, blockItems, func(worker, lo, hi int) {
			block := &b.blocks[lo/blockItems]
			*block = convert(b.workers.Of(worker), (*block)[:0], first+lo, first+hi)
		})
		if err := take(b.blocks[:par.Chunks(items, blockItems)]); err != nil {
			return err
		}
	}
	return nil
}

// copyTo writes n items as they are converted.
func (b *blockStream) copyTo(w io.Writer, n int, convert converter) error {
	return b.each(n, convert, func(blocks [][]byte) error {
		for _, block := range blocks {
			if _, err := w.Write(block); err != nil {
				return err
			}
		}
		return nil
	})
}

// headerLength is the length of the header that compressTo returns for n items.
func headerLength(n int) int {
	return base64.StdEncoding.EncodedLen(8 * (3 + par.Chunks(n, blockItems)))
}

// compressTo writes n items of the given size as one base64 text of zlib blocks. VTK wants the returned
// header before it: the number of blocks, their size, that of a shorter last one, and each one's compressed size.
func (b *blockStream) compressTo(w io.Writer, n, itemBytes int, convert converter) ([]byte, error) {
	var header []byte
	for _, word := range []int{par.Chunks(n, blockItems), blockItems * itemBytes, n % blockItems * itemBytes} {
		header = binary.LittleEndian.AppendUint64(header, uint64(word))
	}
	compress := func(s *scratch, dst []byte, lo, hi int) []byte {
		s.plain = convert(s, mem.Resize(s.plain, (hi-lo)*itemBytes)[:0], lo, hi)
		return s.compress(dst)
	}
	b.binary = b.binary[:0]
	err := b.each(n, compress, func(blocks [][]byte) error {
		for _, block := range blocks {
			header = binary.LittleEndian.AppendUint64(header, uint64(len(block)))
			b.binary = append(b.binary, block...)
		}
		return b.encodeTo(w, len(b.binary)/3*3)
	})
	if err == nil {
		err = b.encodeTo(w, len(b.binary))
	}
	return base64.StdEncoding.AppendEncode(nil, header), err
}

// encodeTo writes the first n waiting bytes in base64.
func (b *blockStream) encodeTo(w io.Writer, n int) error {
	b.text = mem.Resize(b.text, base64.StdEncoding.EncodedLen(n))
	b.team.For(n, 3<<14, func(_, lo, hi int) { base64.StdEncoding.Encode(b.text[lo/3*4:], b.binary[lo:hi]) })
	b.binary = append(b.binary[:0], b.binary[n:]...)
	_, err := w.Write(b.text)
	return err
}

// compress appends s.plain as a zlib stream. Nothing here can fail: the level is valid and the target is memory.
func (s *scratch) compress(dst []byte) []byte {
	target := bytes.NewBuffer(dst)
	if s.compressor == nil {
		s.compressor, _ = zlib.NewWriterLevel(target, zlib.BestSpeed)
	} else {
		s.compressor.Reset(target)
	}
	_, _ = s.compressor.Write(s.plain)
	_ = s.compressor.Close()
	return target.Bytes()
}
