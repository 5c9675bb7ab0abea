package main

import (
	"errors"
	"regexp"
	"strings"

	"github.com/mibflow/mibflow/internal/config"
)

// inFlagTerms names a mistake by its flag, not by the key that the flag has set.
// No mistake may be a file's. flagOf returns "" for a key that has no flag.
func inFlagTerms(err error, flagOf func(key string) string) error {
	var problems config.Problems
	if !errors.As(err, &problems) {
		return err
	}
	var mistakes flagMistakes
	for _, p := range problems {
		p.Message = regexp.MustCompile(`\b(traps|flows|targets\[\d+\]|collectors\[\d+\])(\.\w+|\B)`).ReplaceAllStringFunc(p.Message, func(key string) string {
			if flag := flagOf(key); flag != "" {
				return "--" + flag
			}
			return key
		})
		if flag := flagOf(p.Key); flag != "" {
			mistakes.add(flag, errors.New(p.Message))
		} else {
			mistakes = append(mistakes, errors.New(p.String()))
		}
	}
	return errors.Join(mistakes...)
}

func probeFlagOf(key string) string {
	m := regexp.MustCompile(`^(?:credentials\.[^.]+|targets\[0\]|profiles\.objects)\.(\w+?)(?:s\[\d+\])?$`).FindStringSubmatch(key)
	if m == nil {
		return ""
	}
	return strings.ReplaceAll(m[1], "_", "-")
}

func runFlagOf(key string) string {
	return map[string]string{
		"credentials." + flagCredential: "community", "credentials." + flagCredential + ".community": "community", "credentials." + flagCredential + ".version": "snmp-version",
		"traps.listen": "listen", "flows.listen": "flows", "flows.networks": "flow-networks", "annotate": "annotate",
		"targets": "target", "targets.address": "target", "targets.profiles": "profile", "targets.contexts": "contexts", "targets.interval": "interval",
		"collectors": "collector", "collectors.url": "collector", "collectors.name": "collector", "collectors.form": "form", "collectors.for": "for",
		"collectors.labels": "labels", "collectors.keep_source": "keep-source", "collectors.poll_status": "poll-status",
		"mibs": "mibs", "data_dir": "data-dir", "http.listen": "http", "stop_delay": "stop-delay",
	}[regexp.MustCompile(`\[\d+\]`).ReplaceAllString(key, "")]
}

// explain puts the mistakes of a configuration that only flags have made in their terms.
func (o *options) explain(err error) error {
	if o.file != "" {
		return err
	}
	return inFlagTerms(err, runFlagOf)
}
