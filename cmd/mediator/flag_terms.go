package main

import (
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/mibflow/mibflow/internal/config"
)

// flagTerms rewords messages for a user who has written no file. It returns the flag
// that sets a key, or "" if there is none: such a key stays, since the cure then needs a file.
type flagTerms func(key string) string

// keyInText matches what may be a key, unless it is part of a path or of a longer name.
var keyInText = regexp.MustCompile(`(^|[\s"])((?:traps|flows|http)\.\w+|(?:targets|collectors)\[\d+\](?:\.\w+)?|[a-z]+(?:_[a-z]+)+)`)

// phrases are those in which a flag can't just stand in the key's place.
var phrases = strings.NewReplacer(
	"its community is not among traps.credentials", "its community is not that of --community",
	"its user is not among traps.credentials", "it is SNMPv3, which needs --config FILE",
	"form: mapped", "--form mapped",
	"since for picks", "since --for picks",
)

func (flagOf flagTerms) text(message string) string {
	return keyInText.ReplaceAllStringFunc(phrases.Replace(message), func(match string) string {
		m := keyInText.FindStringSubmatch(match)
		if flag := flagOf(m[2]); flag != "" {
			return m[1] + "--" + flag
		}
		return match
	})
}

// explain names each mistake by its flag, not by the key that the flag has set.
func (flagOf flagTerms) explain(err error) error {
	if err == nil {
		return nil
	}
	problems, listed := errors.AsType[config.Problems](err)
	if !listed {
		return errors.New(flagOf.text(err.Error()))
	}
	var mistakes flagMistakes
	for _, p := range problems {
		p.Message = flagOf.text(p.Message)
		if flag := flagOf(p.Key); flag != "" {
			mistakes.add(flag, errors.New(p.Message))
		} else {
			mistakes = append(mistakes, errors.New(p.String()))
		}
	}
	return errors.Join(mistakes...)
}

// rewording is for a writer that is given whole lines.
type rewording struct {
	out   io.Writer
	terms flagTerms
}

func (w rewording) Write(lines []byte) (int, error) {
	if _, err := io.WriteString(w.out, w.terms.text(string(lines))); err != nil {
		return 0, err
	}
	return len(lines), nil
}

var probeKey = regexp.MustCompile(`^(?:credentials\.[^.]+|targets\[0\]|profiles\.objects)\.(\w+?)(?:s\[\d+\])?$|^((?:auth|priv)_(?:password|\w+_key)|context_engine_id|getnext_only)$`)

func probeFlagOf(key string) string {
	if key == "credentials."+flagCredential {
		return "snmp-version"
	}
	m := probeKey.FindStringSubmatch(key)
	if m == nil {
		return ""
	}
	return strings.ReplaceAll(m[1]+m[2], "_", "-")
}

var listIndex = regexp.MustCompile(`\[\d+\]`)

func runFlagOf(key string) string {
	return map[string]string{
		"credentials." + flagCredential: "community", "credentials." + flagCredential + ".community": "community", "credentials." + flagCredential + ".version": "snmp-version",
		"traps.listen": "listen", "flows.listen": "flows", "flows.networks": "flow-networks", "annotate": "annotate",
		"targets": "target", "targets.address": "target", "targets.profiles": "profile", "targets.contexts": "contexts", "targets.interval": "interval",
		"collectors": "collector", "collectors.url": "collector", "collectors.name": "collector", "collectors.form": "form", "collectors.for": "for",
		"collectors.labels": "labels", "collectors.keep_source": "keep-source", "collectors.poll_status": "poll-status", "keep_source": "keep-source",
		"mibs": "mibs", "data_dir": "data-dir", "http.listen": "http", "stop_delay": "stop-delay",
	}[listIndex.ReplaceAllString(key, "")]
}

// explain puts an error in the terms of flags, if those alone have made the configuration.
func (o *options) explain(err error) error {
	if o.file != "" {
		return err
	}
	return flagTerms(runFlagOf).explain(err)
}

// reword does the same for notes and logs.
func (o *options) reword(out io.Writer) io.Writer {
	if o.file != "" {
		return out
	}
	return rewording{out, runFlagOf}
}
