package job

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/pkg/profile"
)

// profiling is held while a profile runs: the runtime has only one.
var profiling sync.Mutex

// startProfile begins the profile that output.profile names.
func startProfile(kind, dir string) (stop func(), err error) {
	var mode func(*profile.Profile)
	name := kind + ".pprof"
	switch kind {
	case "cpu":
		mode = profile.CPUProfile
	case "mem":
		mode = profile.MemProfileAllocs
	case "trace":
		mode, name = profile.TraceProfile, "trace.out"
	default:
		return func() {}, nil
	}
	// The library ends the process if it cannot make its file.
	if err := os.WriteFile(filepath.Join(dir, name), nil, 0o666); err != nil {
		return nil, err
	}
	if !profiling.TryLock() {
		return nil, errors.New("output.profile: another run of this process is being profiled")
	}
	running := profile.Start(mode, profile.ProfilePath(dir), profile.Quiet, profile.NoShutdownHook)
	return func() {
		running.Stop()
		profiling.Unlock()
	}, nil
}
