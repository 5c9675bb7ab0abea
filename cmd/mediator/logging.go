package main

import (
	"io"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/mibflow/mibflow/internal/config"
	"github.com/mibflow/mibflow/internal/mib"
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

// logMIBFault names a few faults; mediator mib check lists them all.
func logMIBFault(log *zap.Logger) func(mib.Fault) {
	return func(f mib.Fault) { log.Warn("a MIB file has a fault", zap.Stringer("fault", f)) }
}

// logWarnings tells of what is valid in a configuration, but may not be meant.
func logWarnings(log *zap.Logger, c *config.Config, roles config.Roles) {
	for _, warning := range c.Warnings {
		log.Warn("the configuration was read on a guess", zap.Stringer("warning", warning))
	}
	if roles.Egress && len(c.Collectors) == 0 {
		log.Warn("there is no collector, so rows will wait on the bus until one is added")
	}
}
