// Package machine says how many cores and how much memory this process may use, and how much it has used.
package machine

import "runtime"

// Cores is the number of threads worth running: the Go runtime's own choice, which follows the CPU
// affinity, the cgroup's quota and GOMAXPROCS.
func Cores() int { return runtime.GOMAXPROCS(0) }

// Memory is the memory of the machine in bytes, or the limit of this process's cgroup where that is
// lower. It is 0 if the system does not tell.
func Memory() int64 { return memory() }

// PeakRSS is the largest resident size of this process so far, in bytes.
func PeakRSS() int64 { return peakRSS() }

// ResetPeakRSS makes the present size the peak, on systems that allow it.
func ResetPeakRSS() { resetPeakRSS() }
