package job_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"

	"github.com/certifem/certifem/job"
)

func ExampleJob_Run() {
	j, err := job.Load(nil, "../examples/tutorial/plate.toml", []string{"stop.relative_tolerance=0.05", "output.report=false"})
	if err != nil {
		log.Fatal(err)
	}
	dir, err := os.MkdirTemp("", "plate")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	result, err := j.Run(context.Background(), dir, job.Options{Threads: 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Status, *result.Last.UpperBound <= 0.05*math.Sqrt(*result.Last.Energy))
	// Output: converged true
}
