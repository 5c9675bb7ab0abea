package config

import (
	"strings"
	"testing"
)

func TestAPasswordInPlaceOfAProtocolIsNotShown(t *testing.T) {
	c, err := Parse("test.yaml", []byte("credentials: {a: {user: u, auth: hunter2-auth, priv: hunter2-priv}}"), AllRoles())
	if err == nil {
		err = c.Validate(AllRoles(), nil)
	}
	if err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "priv: names no protocol") {
		t.Errorf("got %v", err)
	}
}
