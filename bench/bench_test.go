package bench

import (
	"testing"

	"github.com/certifem/certifem/kernels"
)

func TestEveryKernelIsMeasuredInEverySet(t *testing.T) {
	before, seen := kernels.InUse(), map[string]int{}
	var bandwidth float64
	err := Run(t.Context(), Options{Bytes: 1 << 20, Sets: kernels.Supported(), Threads: []int{1, 2}}, func(m Measurement) {
		if seen[m.Kernel]++; m.Kernel == Bandwidth {
			bandwidth = m.Rate
		}
		if !(m.Rate > 0) || m.Share != m.Rate/bandwidth {
			t.Errorf("got %+v beside the bandwidth %g", m, bandwidth)
		}
	})
	if err != nil || len(seen) != 15 || seen[Bandwidth] != 2 || seen["cycle, hexahedron lattice"] != 2*len(kernels.Supported()) || kernels.InUse() != before {
		t.Errorf("got %v and %v, and left %s in use", err, seen, kernels.InUse())
	}
}
