package machine

import (
	"bytes"
	"os"
	"syscall"
)

func memory() int64 {
	var info syscall.Sysinfo_t
	if syscall.Sysinfo(&info) != nil {
		return 0
	}
	return min(int64(info.Totalram)*int64(info.Unit), cgroupLimit(os.DirFS("/")))
}

// peakRSS reads VmHWM, because the figure of getrusage survives exec: a worker would report the
// size of the daemon that started it.
func peakRSS() int64 {
	status, _ := os.ReadFile("/proc/self/status")
	if _, rest, found := bytes.Cut(status, []byte("VmHWM:")); found {
		kib, _, _ := bytes.Cut(rest, []byte("kB"))
		if n, ok := parseCount(kib); ok {
			return n << 10
		}
	}
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) != nil {
		return 0
	}
	return int64(usage.Maxrss) << 10 //nolint:unconvert // int32 on 32-bit systems
}

// resetPeakRSS writes the word of proc(5) for it. If that fails, the peak is only too high.
func resetPeakRSS() { _ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) }
