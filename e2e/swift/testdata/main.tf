terraform {
  required_providers {
    openstack = { source = "terraform-provider-openstack/openstack" }
  }
}

# Each step is written out, since all instances of a count would be waited for together.
resource "terraform_data" "step_1" {
  provisioner "local-exec" { command = "until [ -e step-1 ]; do sleep 1; done" }
}

resource "openstack_objectstorage_object_v1" "step_1" {
  container_name = "opentofu"
  name           = "1"
  content        = terraform_data.step_1.id
}

resource "terraform_data" "step_2" {
  provisioner "local-exec" { command = "until [ -e step-2 ]; do sleep 1; done" }
}

resource "openstack_objectstorage_object_v1" "step_2" {
  container_name = "opentofu"
  name           = "2"
  content        = terraform_data.step_2.id
}

resource "terraform_data" "step_3" {
  provisioner "local-exec" { command = "until [ -e step-3 ]; do sleep 1; done" }
}

resource "openstack_objectstorage_object_v1" "step_3" {
  container_name = "opentofu"
  name           = "3"
  content        = terraform_data.step_3.id
}
