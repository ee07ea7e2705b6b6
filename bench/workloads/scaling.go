package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/google/pprof/profile"
)

const scalingRounds = 5

// scaling times one thread and two in turn. The serial shares come from profiles, since a speed-up is too noisy to give them.
func scaling(only *regexp.Regexp) {
	header("workload", "phase", "speed-up", "serial share", "projected for 64 cores")
	for _, w := range matching(only,
		named{"`lshape` level 10", uniform("lshape", 10)}, named{"`fichera` level 6", uniform("fichera", 6)},
		named{"adaptive `lshape`, `residual`", "problem.benchmark=lshape stop.max_level=16 " + withResidual},
		named{"`lshape` level 11, `residual`", uniform("lshape", 11) + withResidual}, named{"`fichera` level 6, `residual`", uniform("fichera", 6) + withResidual},
	) {
		speedUps, serial, all := map[string][]float64{}, map[string]float64{}, map[string]float64{}
		for range scalingRounds {
			one, two := solve(w.keys+" --threads=1"), solve(w.keys+" --threads=2")
			speedUps[wholeProcess] = append(speedUps[wholeProcess], one.seconds/two.seconds)
			for _, column := range phases {
				speedUps[column[2:]] = append(speedUps[column[2:]], one.total(column)/two.total(column))
			}
			solve(w.keys + " --threads=2 output.profile=cpu")
			countSamples(serial, all)
		}
		for _, phase := range []string{wholeProcess, "refine", "assemble", "solve", "estimate"} {
			if share := serial[phase] / all[phase]; all[phase] > 0.05*all[wholeProcess] {
				slices.Sort(speedUps[phase])
				fmt.Printf("| %s | %s | %.2f | %.1f%% | %.0f |\n", w.name, phase, speedUps[phase][scalingRounds/2], 100*share, 1/(share+(1-share)/64))
			}
		}
	}
}

const wholeProcess = "whole process"

// countSamples adds, by phase, the last profile's samples of work, and those of them that are outside any parallel loop.
func countSamples(serial, all map[string]float64) {
	for _, sample := range must(profile.ParseData(must(os.ReadFile(filepath.Join(scratch, "out", "cpu.pprof"))))).Sample {
		within := func(function string) bool {
			return slices.ContainsFunc(sample.Location, func(l *profile.Location) bool {
				return slices.ContainsFunc(l.Line, func(line profile.Line) bool { return strings.HasSuffix(line.Function.Name, function) })
			})
		}
		parallel := within("par.(*loop).run")
		if !parallel && (!within("runtime.main") || within("par.(*waiter).await")) {
			continue
		}
		for _, phase := range append(sample.Label["phase"], wholeProcess) {
			if all[phase] += float64(sample.Value[0]); !parallel {
				serial[phase] += float64(sample.Value[0])
			}
		}
	}
}
