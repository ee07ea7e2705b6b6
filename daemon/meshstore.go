package daemon

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"syscall"

	"github.com/certifem/certifem/internal/durable"
)

// A meshStore lets equal copies of a mesh share their storage, as hard links of one read-only file.
// It is only a cache: a job's copy does not depend on it.
type meshStore struct {
	spool spool
	disk  durable.Disk

	mutex sync.Mutex
	turns [16]sync.Mutex  // by the first digit of the sum, so that jobs that come together find each other's copy
	sums  map[mark]string // spares reading one mesh for each of a thousand jobs
}

const rememberedSums = 256

func (s *meshStore) copy(ctx context.Context, original *os.File, to string) error {
	sum, err := s.sum(ctx, original, true)
	if err != nil {
		return err
	}
	turn := &s.turns[strings.IndexByte("0123456789abcdef", sum[0])]
	turn.Lock()
	defer turn.Unlock()
	stored := s.spool.path(meshesDir, sum)
	// The folder of an earlier job holds the stored file itself, and a new link would count as a change to it.
	if isSameFile(original, stored) {
		return copyFile(ctx, s.disk, original, to)
	}
	if os.Link(stored, to) == nil {
		// Someone may have edited a job's copy in place, and so the stored file.
		if linked, err := regular(os.OpenFile(to, os.O_RDONLY|syscall.O_NONBLOCK, 0)); err == nil {
			defer linked.Close()
			if found, _ := s.sum(ctx, linked, false); found == sum {
				return nil
			}
		}
	}
	if err := copyFile(ctx, s.disk, original, to); err != nil {
		return err
	}
	if info, err := os.Stat(to); err == nil {
		_ = os.Chmod(to, info.Mode()&^0o222)
	}
	_ = os.Remove(stored)
	_ = os.Link(to, stored) // without hard links each job has a copy to itself
	return nil
}

func isSameFile(file *os.File, path string) bool {
	opened, err := file.Stat()
	named, namedErr := os.Stat(path)
	return err == nil && namedErr == nil && os.SameFile(opened, named)
}

func (s *meshStore) sum(ctx context.Context, file *os.File, strict bool) (string, error) {
	info, err := file.Stat()
	if err != nil {
		return "", err
	}
	key := mark(0).withFile("", info, strict)
	s.mutex.Lock()
	sum, known := s.sums[key]
	s.mutex.Unlock()
	if known {
		return sum, nil
	}
	hash := sha256.New()
	if _, err := io.Copy(hash, stoppableReader{ctx, io.NewSectionReader(file, 0, info.Size())}); err != nil {
		return "", err
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.sums == nil || len(s.sums) >= rememberedSums {
		s.sums = map[mark]string{}
	}
	s.sums[key] = hex.EncodeToString(hash.Sum(nil))
	return s.sums[key], nil
}

// sweepMeshes deletes the stored meshes that no job has any more.
func (s spool) sweepMeshes() {
	_ = eachEntry(s.path(meshesDir), func(entry fs.DirEntry) {
		if info, err := entry.Info(); err == nil && info.Sys().(*syscall.Stat_t).Nlink == 1 {
			_ = os.Remove(s.path(meshesDir, entry.Name()))
		}
	})
}
