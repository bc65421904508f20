package main

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/enbility/ship-go/cert"
)

func loadOrMakeCertificate(dir string) (tls.Certificate, error) {
	if dir == "" {
		return tls.Certificate{}, errors.New("-dir must name the folder of the identity")
	}
	file := filepath.Join(dir, "identity.pem")
	if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) {
		if err := makeCertificate(file); err != nil {
			return tls.Certificate{}, err
		}
	}
	return tls.LoadX509KeyPair(file, file)
}

func makeCertificate(file string) error {
	made, err := cert.CreateCertificate("Interop", "Keel", "DE", "go-peer")
	if err != nil {
		return err
	}
	key, err := x509.MarshalPKCS8PrivateKey(made.PrivateKey)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return err
	}
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: made.Certificate[0]})
	text = append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	return os.WriteFile(file, text, 0o600)
}
