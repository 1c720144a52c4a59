<?php
$mellon = getenv('CLOUD_URL') . '/v3/mellon';
$metadata["$mellon/metadata"] = [
    'AssertionConsumerService' => "$mellon/postResponse",
    'SingleLogoutService' => "$mellon/logout",
];
