package meshfile

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"io"
	"io/fs"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding/unicode"
)

// The limits lie above any mesh that fits the int32 indices of a mesh.Mesh.
const (
	maxFileBytes = 32 << 30    // stored, and decompressed
	maxCount     = 250_000_000 // nodes, and elements
	maxTagSets   = 1 << 20     // distinct combinations of tags
	maxTagsInSet = 256         // tags on one element

	// Meshes compress by a factor of 3 to 30; data that grow more than this are not meshes.
	maxInflation  = 200
	freeInflation = 16 << 20
)

var (
	errTooLarge = fmt.Errorf("the file is larger than the limit of %d GiB; give a coarser mesh and let the solver refine it", maxFileBytes>>30)
	errInflates = fmt.Errorf("the compressed data grow past the limit of %d times their size; if this is a mesh, store it uncompressed", maxInflation)
)

func inflatesTooMuch(inflated, stored int64) bool {
	return inflated > freeInflation+maxInflation*stored
}

// input is an open file, decompressed and decoded to UTF-8 as its first bytes demand.
type input struct {
	*scanner
	file   io.Closer
	stored *storedBytes
}

func openInput(files Opener, name string) (*input, error) {
	file, err := files(name)
	if err != nil {
		return nil, err
	}
	in := &input{file: file, stored: &storedBytes{r: file, hash: sha256.New()}}
	text, err := decode(in.stored)
	length := storedLength(file)
	if length > maxFileBytes {
		err = errTooLarge
	}
	if err != nil {
		in.close()
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	in.scanner = newScanner(text, name)
	in.length = length
	return in, nil
}

// storedLength is 0 where the Opener's files do not tell it.
func storedLength(file io.Reader) int64 {
	if f, ok := file.(interface{ Stat() (fs.FileInfo, error) }); ok {
		if info, err := f.Stat(); err == nil {
			return info.Size()
		}
	}
	return 0
}

func (in *input) close() { _ = in.file.Close() } // it was only read

// finish reads what the parser left, so that gzip verifies its checksum, and returns the file's hash.
func (in *input) finish() string {
	for in.more(1) {
		in.pos = in.end
	}
	return hex.EncodeToString(in.stored.hash.Sum(nil))
}

func decode(stored *storedBytes) (io.Reader, error) {
	r := bufio.NewReader(stored)
	head, _ := r.Peek(4) // an error comes back on the next read
	if bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		z, err := gzip.NewReader(r)
		if err != nil {
			return nil, fmt.Errorf("the gzip header is damaged: %w", err)
		}
		r = bufio.NewReader(&inflatedBytes{r: z, stored: stored})
		head, _ = r.Peek(4)
	}
	switch mark := string(head); {
	case len(mark) < 4:
		return r, nil
	case mark[:3] == "\xef\xbb\xbf":
		_, err := r.Discard(3)
		return r, err
	case mark[:2] == "\xff\xfe", mark[0] > '\b' && mark[1] == 0 && mark[2] != 0 && mark[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(r), nil
	case mark[:2] == "\xfe\xff", mark[0] == 0 && mark[1] > '\b' && mark[2] == 0 && mark[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(r), nil
	}
	return r, nil
}

// storedBytes counts and hashes a file as it is read.
type storedBytes struct {
	r     io.Reader
	hash  hash.Hash
	count int64
}

func (b *storedBytes) Read(p []byte) (int, error) {
	n, err := b.r.Read(p)
	b.hash.Write(p[:n])
	if b.count += int64(n); b.count > maxFileBytes {
		return 0, errTooLarge
	}
	return n, err
}

// inflatedBytes holds a gzip stream to the limits.
type inflatedBytes struct {
	r      io.Reader
	stored *storedBytes
	count  int64
}

func (b *inflatedBytes) Read(p []byte) (int, error) {
	n, err := b.r.Read(p)
	b.count += int64(n)
	switch {
	case b.count > maxFileBytes:
		return 0, errTooLarge
	case inflatesTooMuch(b.count, b.stored.count):
		return 0, errInflates
	case err != nil && err != io.EOF:
		return n, fmt.Errorf("the gzip data are damaged or cut short: %w", err)
	}
	return n, err
}
