//go:build !linux

package durable

import "os"

func startWriteBack(*os.File, int64, int64) {}
