// Package auth decides who may connect and what they may do, from Mosquitto's
// password and ACL files. It reads those files, and nothing else.
package auth

import (
	"errors"
	"slices"
	"strings"

	"github.com/midge-mqtt/midge/internal/passwd"
	"github.com/midge-mqtt/midge/node/internal/broker"
	"github.com/midge-mqtt/midge/node/internal/conf"
)

// Policy is the access control of one listener. It does not change once loaded.
type Policy struct {
	security  conf.Security
	passwords *passwd.File // nil without a password file
	acl       *ACL         // nil without an ACL file
}

// Policies holds a Policy for each listener name.
type Policies map[string]*Policy

// Load reads the password and ACL files of the listeners.
func Load(listeners []*conf.Listener) (Policies, error) {
	policies := Policies{}
	for _, l := range listeners {
		if policies[l.Rules.Name] != nil {
			continue
		}
		policy, err := loadPolicy(l.Security)
		if err != nil {
			return nil, err
		}
		policies[l.Rules.Name] = policy
	}
	return policies, nil
}

func loadPolicy(security conf.Security) (*Policy, error) {
	policy := &Policy{security: security}
	var passwordErr, aclErr error
	if security.PasswordFile != "" {
		policy.passwords, passwordErr = passwd.Read(security.PasswordFile)
	}
	if security.ACLFile != "" {
		policy.acl, aclErr = ReadACL(security.ACLFile)
	}
	return policy, errors.Join(passwordErr, aclErr)
}

// Authenticate returns the user that a client is, "" if anonymous, and whether
// it may connect. certified is the user that its certificate names, if one does.
// Without a password file a user name is taken at its word, as in Mosquitto.
func (p *Policy) Authenticate(clientID, certified string, user *string, password []byte) (identity string, ok bool) {
	prefixes := p.security.ClientIDPrefixes
	if len(prefixes) > 0 && !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(clientID, prefix) }) {
		return "", false
	}
	switch {
	case certified != "":
		return certified, true
	case user == nil || *user == "":
		return "", p.security.AllowAnonymous
	case p.passwords == nil:
		return *user, p.security.AllowAnonymous
	}
	return *user, p.passwords.Check(*user, password)
}

// Permissions is a broker.Access. A session may name a listener that this node
// lacks; it then gets nothing, unless no listener here has an ACL.
func (p Policies) Permissions(listener, user, client string) broker.Permissions {
	policy := p[listener]
	if policy == nil {
		policy = p[conf.SharedRules]
	}
	if policy != nil {
		if policy.acl == nil {
			return nil
		}
		return policy.acl.permissions(user, client)
	}
	for _, policy := range p {
		if policy.acl != nil {
			return &permissions{}
		}
	}
	return nil
}

// Revoked says whether a user who connected through listener under the older
// policies could not do so again with the same password.
func (p Policies) Revoked(older Policies, listener, user string) bool {
	now, before := p[listener], older[listener]
	switch {
	case now == nil || before == nil:
		return false
	case user == "" || now.passwords == nil:
		return before.security.AllowAnonymous && !now.security.AllowAnonymous
	case before.passwords == nil:
		return before.security.AllowAnonymous
	}
	return now.passwords.Changed(before.passwords, user)
}
