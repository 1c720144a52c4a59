<?php
$metadata[getenv('PROVIDER_URL')] = [
    'host' => '__DEFAULT__',
    'auth' => 'people',
    'privatekey' => 'provider.key',
    'certificate' => 'provider.crt',
    'sign.logout' => true,
];
