apiVersion: v2
name: oauth-proxy
description: A reverse proxy for OpenStack Keystone that serves OAuth 1.0 delegation
type: application
version: 0.3.0
appVersion: "0.3.0"
kubeVersion: ">=1.27.0-0"
keywords: [openstack, keystone, oauth]
