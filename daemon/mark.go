package daemon

import (
	"encoding/binary"
	"hash/fnv"
	"io/fs"
	"path/filepath"
	"strings"
	"syscall"
)

// A mark sums up what the file system tells of some files, and changes when they do.
type mark uint64

func (m mark) with(name string, numbers ...int64) mark {
	sum := fnv.New64a()
	_ = binary.Write(sum, binary.LittleEndian, append(numbers, int64(m)))
	_, _ = sum.Write([]byte(name))
	return mark(sum.Sum64())
}

// withFile adds a file. The strict form also sees a write that restores the time of modification, as cp -p
// does, but does not survive a rename or a new link.
func (m mark) withFile(name string, info fs.FileInfo, strict bool) mark {
	stat := info.Sys().(*syscall.Stat_t)
	if m = m.with(name, int64(stat.Ino), info.Size(), info.ModTime().UnixNano()); strict {
		return m.with("", changeTime(stat))
	}
	return m
}

// markTree marks a file, or a folder with all in it, whatever its own name. It follows no link.
func markTree(root string, strict bool) (m mark) {
	_ = filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		switch name := strings.TrimPrefix(path, root); {
		case err != nil || info.IsDir(): // moving a folder changes its time on some file systems
			m = m.with(name)
		default:
			m = m.withFile(name, info, strict)
		}
		return nil
	})
	return m
}
