package main

import (
	"io"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/mibflow/mibflow/internal/config"
)

// newLogger returns a logger, and the level that a reload can change. Both
// formats quote and escape every field, so text from a device stays text.
func newLogger(c config.Log, out io.Writer) (*zap.Logger, zap.AtomicLevel) {
	level := zap.NewAtomicLevel()
	setLevel(level, c)
	settings := zap.NewProductionEncoderConfig()
	settings.TimeKey, settings.EncodeTime, settings.EncodeDuration = "time", zapcore.ISO8601TimeEncoder, zapcore.StringDurationEncoder
	encoder := zapcore.NewJSONEncoder(settings)
	if c.Format == "text" {
		settings.EncodeLevel, settings.ConsoleSeparator = zapcore.CapitalLevelEncoder, " "
		encoder = zapcore.NewConsoleEncoder(settings)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(out)), level)), level
}

func setLevel(level zap.AtomicLevel, c config.Log) {
	_ = level.UnmarshalText([]byte(c.Level)) // an invalid one leaves the level, and Validate reports it
}
