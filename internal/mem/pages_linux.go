package mem

import (
	"os"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// untouched returns zeroed heap memory with no page behind it yet. make would clear recycled memory on
// one thread; a Builder's buffer is not cleared, and dropping its pages zeroes it for nothing.
func untouched(size int) unsafe.Pointer {
	var b strings.Builder
	b.Grow(size + large)
	b.WriteByte(0)
	// Only aligned stretches can be huge pages. What is skipped is never touched, and is dropped in case it was before.
	bytes := unsafe.Slice(unsafe.StringData(b.String()), size+large)
	release(bytes)
	bytes = bytes[-uintptr(unsafe.Pointer(&bytes[0]))%large:][:size]
	head, pages, tail := splitAtPages(bytes)
	_ = unix.Madvise(pages, unix.MADV_HUGEPAGE) // a hint: small pages are only slower
	if unix.Madvise(pages, unix.MADV_DONTNEED) != nil {
		clear(pages)
	}
	clear(head)
	clear(tail)
	return unsafe.Pointer(unsafe.SliceData(bytes))
}

func release(bytes []byte) {
	_, pages, _ := splitAtPages(bytes)
	// On failure the collector frees the pages later.
	_ = unix.Madvise(pages, unix.MADV_DONTNEED)
	_ = unix.Madvise(pages, unix.MADV_NOHUGEPAGE) // small objects may come to live here
}

// drop gives back whole huge pages that will be used again.
func drop(pages []byte) { _ = unix.Madvise(pages, unix.MADV_DONTNEED) }

func splitAtPages(bytes []byte) (head, pages, tail []byte) {
	page := os.Getpagesize()
	lo := int(-uintptr(unsafe.Pointer(unsafe.SliceData(bytes))) % uintptr(page))
	hi := lo + (len(bytes)-lo)/page*page
	return bytes[:lo], bytes[lo:hi], bytes[hi:]
}
