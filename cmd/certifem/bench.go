package main

import (
	"encoding/json"
	"fmt"
	"os"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/certifem/certifem/bench"
	"github.com/certifem/certifem/kernels"
)

func benchCommand() *cobra.Command {
	var threads threadCount
	var asJSON bool
	size := memorySize(384 << 20)
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure the memory bandwidth, and the kernels and the solver against it",
		Long: `Bench measures the memory bandwidth, and then how much of it each kernel and the whole
multigrid cycle use, for each instruction set and for 1, 2, 4... threads. CERTIFEM_SIMD
limits it to one instruction set. The machine should be otherwise idle.`,
		Example: `  certifem bench
  certifem bench --threads 16 --size 4GiB --json`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			o := bench.Options{Bytes: int64(size), Sets: kernels.Supported(), Threads: []int{int(threads)}}
			if os.Getenv("CERTIFEM_SIMD") != "" {
				o.Sets = []string{kernels.InUse()}
			}
			if cores := runtime.GOMAXPROCS(0); threads == 0 {
				for o.Threads[0] = 1; o.Threads[len(o.Threads)-1] < cores; {
					o.Threads = append(o.Threads, min(cores, 2*o.Threads[len(o.Threads)-1]))
				}
			}
			out := cmd.OutOrStdout()
			if asJSON {
				return bench.Run(cmd.Context(), o, func(m bench.Measurement) { _ = json.NewEncoder(out).Encode(m) })
			}
			fmt.Fprintf(out, "%7s  %-32s  %-8s  %7s  %5s\n", "threads", "kernel", "simd", "GB/s", "share")
			return bench.Run(cmd.Context(), o, func(m bench.Measurement) {
				fmt.Fprintf(out, "%7d  %-32s  %-8s  %7.1f  %4.0f%%\n", m.Threads, m.Kernel, m.Set, m.Rate/1e9, 100*m.Share)
			})
		},
	}
	cmd.Flags().Var(&threads, "threads", "measure with `N` threads only")
	cmd.Flags().Var(&size, "size", "let each kernel work on about `SIZE`, which should be far beyond the caches; it needs four times that")
	cmd.Flags().Lookup("size").DefValue = "384MiB"
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	return cmd
}
