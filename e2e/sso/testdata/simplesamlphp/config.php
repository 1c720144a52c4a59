<?php
// SimpleSAMLphp as an identity provider on loopback. saml_test.go sets the variables.
$config = [
    'baseurlpath' => getenv('PROVIDER_URL') . '/',
    'certdir' => getenv('PROVIDER_DIR'),
    'tempdir' => getenv('PROVIDER_DIR'),
    'session.phpsession.savepath' => getenv('PROVIDER_DIR'),
    'metadatadir' => __DIR__,
    'secretsalt' => getenv('PROVIDER_DIR'),
    'timezone' => 'UTC',
    'admin.checkforupdates' => false,
    'logging.handler' => 'errorlog',
    'enable.saml20-idp' => true,
    'module.enable' => ['exampleauth' => true, 'core' => true, 'saml' => true],
    'store.type' => 'phpsession',
    'session.cookie.secure' => false,
];
