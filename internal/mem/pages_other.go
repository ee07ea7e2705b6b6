//go:build !linux

package mem

import "unsafe"

func untouched(size int) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(make([]byte, size))) }

// release leaves the pages to the collector: only Linux promises that dropped pages read as zeros.
func release([]byte) {}

func drop([]byte) {}
