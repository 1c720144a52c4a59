<?php
$config = [
    'people' => [
        'exampleauth:UserPass',
        'zoe:secret' => ['uid' => ['Zoë']],
        'li:secret' => ['uid' => ['李雷']],
    ],
];
